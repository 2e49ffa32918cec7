// The arcs that a wheeled robot drives; model/dynamics/unicycle.py has the model. A replay takes
// one for each sample of the odometry. Points of the plane are complex numbers here.
#include "filter/unicycle.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <utility>
#include <vector>

#include "python/arrays.hpp"

namespace batchsched {
namespace {

using Point = std::complex<double>;
using Square = Eigen::Matrix<double, 3, 3, Eigen::RowMajor>;

// Gauss-Legendre on [0, 1], which integrates the noise of a turn of 1 rad to nine digits.
constexpr Index kNodes = 5;
struct Node {
  double place;
  double weight;
};
constexpr std::array<Node, kNodes> kQuadrature{{{0.046910077030668004, 0.11846344252809454},
                                                {0.23076534494715845, 0.23931433524968324},
                                                {0.5, 0.28444444444444444},
                                                {0.7692346550528415, 0.23931433524968324},
                                                {0.953089922969332, 0.11846344252809454}}};

Point turned(double angle) { return {std::cos(angle), std::sin(angle)}; }

// From the start of an arc to its end, in the frame at its end.
Point chord(Point length, double turn) {
  const Point back = turned(-turn / 2);
  return length * (turn == 0 ? 1 : -2 * back.imag() / turn) * back;
}

// An error in yaw swings `move`, and one in position is seen turned.
Square jacobian(Point move, Point turn) {
  Square result;
  result << turn.real(), -turn.imag(), -move.imag(), turn.imag(), turn.real(), move.real(), 0, 0, 1;
  return result;
}

// R of the QR decomposition, by Householder reflections.
template <int Rows>
Square upper_triangle(Eigen::Matrix<double, Rows, 3> tall) {
  Square upper = Square::Zero();
  for (Index j = 0; j < 3; ++j) {
    const double top = std::exchange(tall(j, j), 0.0);
    const double below = tall.col(j).squaredNorm();
    const double diagonal = below == 0 ? top : -std::copysign(std::sqrt(top * top + below), top);
    tall(j, j) = top - diagonal;
    for (Index k = j + 1; k < 3; ++k) {
      if (below != 0) {
        tall.col(k) += tall.col(j) * (tall.col(j).dot(tall.col(k)) / (diagonal * tall(j, j)));
      }
      upper(j, k) = std::exchange(tall(j, k), 0.0);
    }
    upper(j, j) = diagonal;
  }
  return upper;
}

// The root of an arc's noise, in the frame at its end. The covariance is the integral, over the
// time still to go, of what each noise does to the end: speed and slip shift it along the axes of
// that moment, and a turn swings the rest of the arc. A long arc is a short one, doubled.
Square noise_of(Point length, double turn, double seconds, const Eigen::Vector3d& density) {
  int doublings = 0;
  if (std::isfinite(turn) && std::abs(turn) > 1) {
    doublings = static_cast<int>(std::ceil(std::log2(std::abs(turn))));
  }
  double share = std::ldexp(1.0, -doublings);
  Eigen::Matrix<double, 3 * kNodes, 3> tall;
  Index row = 0;
  for (const auto& [place, weight] : kQuadrature) {
    const Eigen::Vector3d sigma = (density * (seconds * share * weight)).cwiseSqrt();
    const Point forward = turned(-turn * share * place);
    const Point rest = chord(length * share * place, turn * share * place);
    tall.row(row) = sigma(0) * Eigen::RowVector3d(forward.real(), forward.imag(), 0);
    tall.row(kNodes + row) = sigma(1) * Eigen::RowVector3d(-rest.imag(), rest.real(), 1);
    tall.row(2 * kNodes + row) = sigma(2) * Eigen::RowVector3d(-forward.imag(), forward.real(), 0);
    ++row;
  }
  Square upper = upper_triangle(tall);
  for (; doublings > 0; --doublings) {
    const Square half = jacobian(chord(length * share, turn * share), turned(-turn * share));
    Eigen::Matrix<double, 6, 3> both;
    both << upper * half.transpose(), upper;
    upper = upper_triangle(both);
    share *= 2;
  }
  return upper.transpose();
}

// `count` arcs. `gaps` (K,) and `inputs` (K, 2 or 3) may have one row for all. So may `starts`
// (K, 3), and each further arc then starts where the last ended. Returns the poses (K + 1, 3)
// before the first arc and after each, the Jacobians (K, 3, 3) and the roots of the noise.
pybind11::tuple arcs(Index count, const Array& gaps, const Array& starts, const Array& inputs,
                     const Array& density) {
  const auto seconds = vector_of(gaps, "gaps", kAny);
  const auto poses = matrix_of(starts, "starts", kAny, 3);
  const auto given = matrix_of(inputs, "inputs", kAny, kAny);
  const Eigen::Vector3d densities = vector_of(density, "density", 3);
  require(count >= 0 && poses.rows() > 0, "starts", "there is none");
  require(given.cols() == 2 || given.cols() == 3, "inputs", "wrong shape");
  for (const Index rows : {seconds.size(), poses.rows(), given.rows()}) {
    require(rows == 1 || rows == count, "arcs", "the lengths differ");
  }
  Array means(std::vector<Index>{count + 1, 3});
  Array jacobians(std::vector<Index>{count, 3, 3});
  Array noises(std::vector<Index>{count, 3, 3});
  Eigen::Map<RowMajor> path(means.mutable_data(), count + 1, 3);
  path.row(0) = poses.row(0);
  Square noise = Square::Zero();
  for (Index k = 0; k < count; ++k) {
    const auto input = given.row(std::min(k, given.rows() - 1));
    const double gap = seconds(std::min(k, seconds.size() - 1));
    const Point length = Point(input(0), given.cols() > 2 ? input(2) : 0) * gap;
    const double turn = input(1) * gap;
    if (k < std::max(given.rows(), seconds.size())) {
      noise = noise_of(length, turn, gap, densities);
    }
    Eigen::RowVector3d pose = path.row(k);
    if (k < poses.rows()) {
      pose = poses.row(k);
    }
    const Point end = turned(pose(2) + turn);
    const Point move = chord(length, turn) * end;
    path.row(k + 1) = pose + Eigen::RowVector3d(move.real(), move.imag(), turn);
    Eigen::Map<Square>(jacobians.mutable_data(k)) = jacobian(move, 1);
    Eigen::Map<Square>(noises.mutable_data(k)) = jacobian(0, end) * noise;
  }
  return pybind11::make_tuple(means, jacobians, noises);
}

}  // namespace

void bind_unicycle(pybind11::module_& module) { module.def("unicycle_arcs", &arcs); }

}  // namespace batchsched
