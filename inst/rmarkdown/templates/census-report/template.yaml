name: Census report
description: >
  Data checks, rates, lambda by species, class width and a projection, from a tree census.
create_dir: false
