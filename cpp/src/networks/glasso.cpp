// The graphical lasso splits exactly into the connected components of |S_ij| > penalty.
#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/definite.hpp"
#include "linalg/products.hpp"
#include "networks/glasso_block.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

using Members = std::vector<std::int32_t>;

/// Largest first.
std::vector<Members> components(Context& context, const Correlation& s, double penalty) {
  Members unseen(s.matrix.rows());
  for (std::int32_t i = 0; i < length(unseen); ++i) unseen[i] = i;
  std::vector<Members> found;
  while (!unseen.empty()) {
    Members members{unseen.back()};
    unseen.pop_back();
    for (Index next = 0; next < length(members); ++next) {
      if (next % 64 == 0) context.check();
      const Index i = members[next];
      Index kept = 0;
      for (const std::int32_t j : unseen) {
        if (std::abs(s.matrix(i, j)) > penalty * s.units[i] * s.units[j]) {
          members.push_back(j);
        } else {
          unseen[kept++] = j;
        }
      }
      unseen.resize(kept);
    }
    std::sort(members.begin(), members.end());
    found.push_back(std::move(members));
  }
  std::stable_sort(found.begin(), found.end(),
                   [](const Members& a, const Members& b) { return a.size() > b.size(); });
  return found;
}

/// Raises the diagonal until the precision is diagonally dominant, and so positive definite.
void make_dominant(std::vector<Regression>& columns) {
  Vector loads = Vector::Zero(length(columns));
  for (Index j = 0; j < length(columns); ++j) {
    for (Index e = 0; e < length(columns[j].indices); ++e) {
      const double half = std::abs(columns[j].values[e]) * columns[j].precision / 2;
      loads[j] += half;
      loads[columns[j].indices[e]] += half;
    }
  }
  for (Index j = 0; j < length(columns); ++j) {
    const double raised = std::max(columns[j].precision, 1.01 * loads[j]);
    for (double& value : columns[j].values) value *= columns[j].precision / raised;
    columns[j].precision = raised;
  }
}

class GlassoPath final : public Path {
 public:
  GlassoPath(Context& context, std::shared_ptr<const Correlation> s, bool trusted)
      : context_(context), s_(std::move(s)), trusted_(trusted) {}

  bool solve(double penalty, const SolverOptions& options) override {
    regroup(penalty);
    std::atomic<bool> converged{true};
    context_.parallel_for(length(blocks_), [&](Index b, int) {
      if (!blocks_[b].descend(context_, *s_, penalty, options)) converged = false;
    });
    return converged;
  }

  Precision precision(double penalty, const SolverOptions& options) override {
    bool converged = solve(penalty, options);
    for (GlassoBlock& block : blocks_) {
      // An ill-conditioned precision needs more digits than the tolerance to be definite.
      for (SolverOptions finer = options; !block.definite(context_);) {
        finer.tol /= 100;
        if (converged && finer.tol > 1e-14 && block.descend(context_, *s_, penalty, finer))
          continue;
        converged = false;
        make_dominant(block.columns);
        break;
      }
    }
    Precision out = symmetrise(regressions(), Rule::Or);
    out.converged = converged;
    return out;
  }

  std::vector<Regression> regressions() const override {
    const Vector& units = s_->units;
    std::vector<Regression> out(units.size());
    for (const GlassoBlock& block : blocks_) {
      for (Index local = 0; local < length(block.members); ++local) {
        const Index j = block.members[local];
        Regression& row = out[j] = block.columns[local];
        row.precision *= units[j] * units[j];
        for (Index e = 0; e < length(row.indices); ++e) {
          row.indices[e] = block.members[row.indices[e]];
          row.values[e] *= units[row.indices[e]] / units[j];
        }
      }
    }
    return out;
  }

 private:
  /// Blocks only merge as the penalty falls. Each starts at S + ratio (W - S), with W the last
  /// solution: within the new penalty of S, and definite, being a mixture of S and W.
  void regroup(double penalty) {
    std::vector<GlassoBlock> previous = std::exchange(blocks_, {});
    Indices owner(s_->units.size()), position(owner.size());
    for (Members& members : components(context_, *s_, penalty)) {
      const Index size = length(members);
      for (Index i = 0; i < size; ++i) {
        owner[members[i]] = length(blocks_);
        position[members[i]] = i;
      }
      GlassoBlock block{std::move(members), allocate(size, size), std::vector<Regression>(size)};
      const double ratio = penalty / (previous.empty() ? reach(block.members, penalty) : penalty_);
      context_.parallel_ranges(size, 256, [&](Index first, Index count) {
        for (Index i = first; i < first + count; ++i) {
          for (Index j = 0; j < size; ++j) {
            block.w(i, j) = (1 - ratio) * s_->matrix(block.members[i], block.members[j]);
          }
          block.w(i, i) = 1;
        }
      });
      require(trusted_ || positive_definite(context_, block.w) ||
                  (penalty > 0 && block.find_start(context_, *s_, penalty)),
              "S is not positive ", penalty > 0 ? "semi-definite" : "definite",
              ", and no definite matrix lies within the penalty ", penalty,
              " of it, so there is no optimum. Raise the penalty.");
      blocks_.push_back(std::move(block));
    }
    for (GlassoBlock& old : previous) {
      GlassoBlock& block = blocks_[owner[old.members[0]]];
      const auto moved = [&](Index i) { return position[old.members[i]]; };
      for (Index i = 0; i < length(old.members); ++i) {
        if (i % 64 == 63) context_.check();
        for (Index j = 0; j < length(old.members); ++j) {
          if (i != j) block.w(moved(i), moved(j)) += penalty / penalty_ * old.w(i, j);
        }
        for (auto& index : old.columns[i].indices) index = static_cast<std::int32_t>(moved(index));
        block.columns[moved(i)] = std::move(old.columns[i]);
      }
    }
    penalty_ = penalty;
  }

  /// The penalty at which the solution for these variables is diagonal.
  double reach(const Members& members, double floor) const {
    double largest = std::max(floor, 1e-300);
    for (Index i = 0; i < length(members); ++i) {
      if (i % 64 == 63) context_.check();
      for (Index j = 0; j < i; ++j) {
        const Index a = members[i], b = members[j];
        largest = std::max(largest, std::abs(s_->matrix(a, b)) / (s_->units[a] * s_->units[b]));
      }
    }
    return largest;
  }

  Context& context_;
  std::shared_ptr<const Correlation> s_;
  bool trusted_;
  std::vector<GlassoBlock> blocks_;
  double penalty_ = 0;
};

}  // namespace

std::unique_ptr<Path> glasso_path(Context& context, std::shared_ptr<const Correlation> correlation,
                                  bool trusted) {
  return std::make_unique<GlassoPath>(context, std::move(correlation), trusted);
}

}  // namespace mcap::detail
