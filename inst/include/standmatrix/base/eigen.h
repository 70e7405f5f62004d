// Eigen, as a system header. With GCC it otherwise prints megabytes of warnings about its own code
// during every install.
#ifndef STANDMATRIX_BASE_EIGEN_H_
#define STANDMATRIX_BASE_EIGEN_H_

#pragma GCC system_header

#include <Eigen/Cholesky>
#include <Eigen/Core>

#endif  // STANDMATRIX_BASE_EIGEN_H_
