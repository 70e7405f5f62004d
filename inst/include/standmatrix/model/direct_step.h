// A step for those who want only the next stand. It gives exactly what advance() gives from
// StepRates::rates(), but takes each pair of classes from rate to stems without storing anything.
#ifndef STANDMATRIX_MODEL_DIRECT_STEP_H_
#define STANDMATRIX_MODEL_DIRECT_STEP_H_

#include <standmatrix/model/step_rates.h>

#include <array>
#include <type_traits>

namespace standmatrix {

class DirectStep {
 public:
  explicit DirectStep(StepRates& step) : step_(step) {}

  void run(const ConstVectorRef& standing, const Conditions& conditions, VectorRef next) {
    const Model& model = step_.model_;
    if (step_.varying_.empty() || step_.rates_.routes != nullptr) {
      return advance(model, step_.rates(standing, conditions, false), standing, next);
    }
    step_.set_conditions(conditions);
    step_.begin(standing, nullptr);
    for (Index s = 0; s < model.species_count(); ++s) {
      const RateValues* const tables = &step_.tables_[s * kRoleCount];
      move_species(s, tables[kUpgrowth], tables[kMortality], standing, next.data());
      if (step_.recruitment_varies_) stored(tables[kRecruitment]);
      store_first(tables[kIngrowth]);
      store_first(tables[kEstablishment]);
      step_.set_ingrowth(s);
    }
    step_.recruit(standing);
    add_recruits(model, step_.rates_, standing, 1, next);
  }

 private:
  using Form = ShiftedRate::Form;

  StoredRates stored(const RateValues& table) {
    if (table.follows_stand()) step_.evaluate(table, table.size());
    return {step_.raw_[table.role()].data() + table.first()};
  }

  [[gnu::always_inline]] void store_first(const RateValues& table) {
    double& value = step_.raw_[table.role()][table.first()];
    if (table.form() == Form::kLine) {
      value = table.line()(OneClass{0})[0];
    } else if (table.form() == Form::kOdds) {
      value = table.odds()(OneClass{0})[0];
    } else {
      stored(table);
    }
  }

  [[gnu::always_inline]] void move_species(Index s, const RateValues& moving,
                                           const RateValues& dying, const ConstVectorRef& standing,
                                           double* next) {
    const Species& species = step_.model_.species[s];
    const double* const from = standing.data() + species.first;
    double* const to = next + species.first;
    const auto with_dying = [&](auto rates) {
      return moving.form() == Form::kLine
                 ? move<false>(rates, moving.line(), species.size, from, to)
                 : move<false>(rates, stored(moving), species.size, from, to);
    };
    std::array<double, 2> off{};
    if (species.additive) {
      const StoredRates moves = stored(moving);
      off = move<true>(stored(dying), moves, species.size, from, to);
    } else {
      off = dying.form() == Form::kOdds ? with_dying(dying.odds()) : with_dying(stored(dying));
    }
    if (!(off[0] <= RawRates::kRounding)) step_.raw_.note_clamps(s, kMortality, off[0], standing);
    if (!(off[1] <= RawRates::kRounding)) {
      if (!species.additive && step_.clamped()(s, kUpgrowth) == 0) stored(moving);
      step_.raw_.note_clamps(s, kUpgrowth, off[1], standing);
    }
  }

  // Gives how far mortality and upgrowth were out of range.
  template <bool kAdditive, class Dying, class Moving>
  [[gnu::flatten]] static std::array<double, 2> move(Dying dying, Moving moving, Index size,
                                                     const double* from, double* to) {
    constexpr bool kProper = std::is_same_v<Dying, OddsRates>;
    Pair dying_off = Pair::Zero();
    Pair moving_off = Pair::Zero();
    double left = 0;  // the trees that have left the class before
    in_pairs(size, [=, &dying_off, &moving_off, &left](auto at) {
      const Chances chances = combine_chances<kAdditive, kProper>(dying(at), moving(at));
      const Pair stems = at.get(from);
      const Pair leaving = chances.upgrowth * stems;
      at.put(to, chances.stasis * stems + Pair(left, leaving[0]));
      left = leaving[1];
      if (!kProper) dying_off += chances.dying_off;
      moving_off += chances.moving_off;
    });
    return {dying_off.sum(), moving_off.sum()};
  }

  StepRates& step_;
};

}  // namespace standmatrix

#endif  // STANDMATRIX_MODEL_DIRECT_STEP_H_
