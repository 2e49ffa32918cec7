// What each sensor would save at one step.
//
// A view holds G = W S for the rows W of every sensor. A pick changes S from the right, and so G
// in the same way: scoring all m sensors again takes m d n operations, and not m d n².
#include <algorithm>
#include <utility>

#include "objective/objective.hpp"

namespace batchsched {

// Leaves the block's filter in the first scratch area, given what later steps read if it looks
// `ahead`. Returns the gain of that.
double Objective::condition(const Block& block, const Filter& filter, Index k, bool ahead) {
  const Span conditioned{scratch(0), system_.filter_rows(block), block.states};
  copy(conditioned, part(filter, block));
  Gain gain;
  for (Index j = 0; ahead && system_.goal != Goal::kFilterMse && j < block.states; ++j) {
    gain.add(read_row(conditioned, information(block, k).col(j), scratch(1), scratch(2)));
  }
  return gain.total();
}

void Objective::open(View& view, const Filter& filter, Index k, bool ahead) {
  view.numbers.resize(system_.view_size);
  view.scored.assign(system_.blocks.size(), 0);
  view.cost = 0;
  for (const Block& block : system_.blocks) {
    const Index n = block.states, count = block.row_count();
    const double gain = condition(block, filter, k, ahead);
    const Span conditioned{scratch(0), system_.filter_rows(block), n};
    const Span matrix = part(view, block);
    multiply(matrix.top(count), block.whitened_jacobians.at(k), conditioned.top(n));
    if (system_.goal == Goal::kLogDet) {
      view.cost -= block.sign * gain;
      continue;
    }
    if (ahead) {
      multiply_atb(matrix.rows_from(count, n), later_weight(block, k), conditioned.top(n));
    } else {
      scale_rows(matrix.rows_from(count, n), block.scale.data(), conditioned.top(n));
    }
    copy(matrix.rows_from(count + n, conditioned.rows - n),
         conditioned.rows_from(n, conditioned.rows - n));
    view.cost += squared_norm(matrix.rows_from(count, conditioned.rows));
  }
}

double Objective::add(View& view, Index sensor, bool costed) {
  double marginal_gain = 0;
  for (const System::Use& use : system_.uses[sensor]) {
    const Block& block = system_.blocks[use.block];
    const Span matrix = part(view, block);
    const Index count = block.row_count();
    Gain gain;
    for (Index row = use.slot; row < count; row += block.slots()) {
      copy_row(scratch(0), matrix, row);
      if (std::all_of(scratch(0), scratch(0) + block.states, [](double x) { return x == 0; })) {
        continue;
      }
      const double power = shrink(matrix, scratch(0), scratch(1));
      view.scored[use.block] = 0;
      if (costed) {
        gain.add(power);
        marginal_gain += squared_norm({scratch(1) + count, matrix.rows - count}) / (1 + power);
      }
    }
    marginal_gain += system_.goal == Goal::kLogDet ? block.sign * gain.total() : 0;
  }
  return marginal_gain;
}

// Gram-Schmidt on the rows [G I] of each sensor, all sensors at once. With g the part of a row that
// belongs to G, and 1 + s its squared length, the sensor gains Σ log(1 + s), and takes
// Σ |E g|² / (1 + s) off the squared error |E|². Unlike I + G Gᵀ, this does not square the
// condition.
void Objective::score(const Block& block, const Span& matrix) {
  using Column = Eigen::Map<Eigen::ArrayXd>;
  const Index n = block.states, c = block.slots(), d = block.components;
  const Span squares{scratch(1), c, d + 1};  // s for each row, and a spare
  Column gains(matrix.col(n), c), spare(squares.col(d), c);
  const auto rows = [&](Index j) { return Span{scratch(0) + j * c * (n + d), c, n + j + 1}; };
  gains.setZero();
  for (Index j = 0; j < d; ++j) {
    const Span row = d == 1 ? matrix.top(c) : rows(j);
    if (d > 1) {
      copy(row.left(n), matrix.rows_from(j * c, c));
      std::fill(row.col(n), row.col(n + j), 0.0);
      std::fill_n(row.col(n + j), c, 1.0);
    }
    for (Index i = 0; i < j; ++i) {
      row_products(spare.data(), rows(i), row);
      spare /= 1 + Column(squares.col(i), c);
      subtract_scaled_rows(row.left(n + i + 1), spare.data(), rows(i));
    }
    row_products(squares.col(j), row.left(n + j), row);
    if (system_.goal != Goal::kLogDet) {
      const Span product{scratch(2), c, matrix.rows - c * d};
      multiply_abt(product, row.left(n), matrix.rows_from(c * d, product.cols));
      row_products(spare.data(), product, product);
      gains += spare / (1 + Column(squares.col(j), c));
    }
  }
  for (Index slot = 0; slot < c && system_.goal == Goal::kLogDet; ++slot) {
    Gain gain;
    for (Index j = 0; j < d; ++j) {
      gain.add(squares(slot, j));
    }
    gains(slot) = block.sign * gain.total();
  }
}

const Vector& Objective::marginal_gains(View& view) {
  scores_.setZero();
  auto scored = view.scored.begin();
  for (const Block& block : system_.blocks) {
    const Span matrix = part(view, block);
    if (std::exchange(*scored++, 1) == 0) {
      score(block, matrix);
    }
    const double* marginal_gain = matrix.col(block.states);
    for (const Index sensor : block.sensors) {
      scores_(sensor) += *marginal_gain++;
    }
  }
  for (double& marginal_gain : scores_) {
    marginal_gain = marginal_gain > 0 ? marginal_gain : 0;  // NaN too
  }
  return scores_;
}

const Vector& Objective::slopes(View& view) {
  scores_.setZero();
  for (const Block& block : system_.blocks) {
    const Index count = block.row_count();
    const Span matrix = part(view, block);
    Span seen = matrix.top(count);
    if (system_.goal != Goal::kLogDet) {
      seen = {scratch(1), count, matrix.rows - count};
      multiply_abt(seen, matrix.top(count), matrix.rows_from(count, seen.cols));
    }
    row_products(scratch(0), seen, seen);
    for (Index row = 0; row < count;) {
      for (const Index sensor : block.sensors) {
        scores_(sensor) += block.sign * scratch(0)[row++];
      }
    }
  }
  return scores_;
}

void Objective::variances(Index k, double* filtered, double* smoothed) {
  for (const Block& block : system_.blocks) {
    const Index n = block.states;
    const Span root = part(filtered_[k], block).top(n);
    row_products(filtered, root, root);
    condition(block, filtered_[k], k, true);
    const Span conditioned{scratch(0), n, n, root.stride};
    row_products(smoothed, conditioned, conditioned);
    filtered += n;
    smoothed += n;
  }
}

}  // namespace batchsched
