// The graphical lasso splits exactly into the connected components of |S_ij| > penalty.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <type_traits>
#include <utility>

#include "networks/glasso_block.hpp"
#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

using Members = std::vector<std::int32_t>;

/// Largest first.
template <class T>
std::vector<Members> components(Context& context, const Correlation& s, double penalty) {
  const Index p = s.units.size();
  Members all(p);
  std::iota(all.begin(), all.end(), 0);
  const Among<T> among(s, all);
  typename Among<T>::Reader reader;
  Members name = all;  // Of each variable's component so far.
  std::vector<Members> found(p);
  for (std::int32_t i = 0; i < p; ++i) {
    if (i % 64 == 0) context.check();
    found[i] = {i};
    const double* row = among.row(i, reader);
    const double limit = penalty * s.units[i];
    for (Index j = 0; j < i; ++j) {
      if (name[j] == name[i] || std::abs(row[j]) <= limit * s.units[j]) continue;
      std::int32_t kept = name[i], lost = name[j];
      if (found[kept].size() < found[lost].size()) std::swap(kept, lost);
      for (const std::int32_t moved : std::exchange(found[lost], {})) {
        name[moved] = kept;
        found[kept].push_back(moved);
      }
    }
  }
  found.erase(std::remove(found.begin(), found.end(), Members{}), found.end());
  for (Members& members : found) std::sort(members.begin(), members.end());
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

template <class T>
class GlassoPath final : public Path {
 public:
  GlassoPath(Context& context, std::shared_ptr<const Correlation> s, Use use, Meter& meter)
      : context_(context), s_(std::move(s)), use_(use), meter_(meter) {}

  bool solve(double penalty, const SolverOptions& options) override {
    regroup(penalty);
    std::atomic<bool> converged{true};
    const auto solve_block = [&](Index b) {
      if constexpr (std::is_same_v<T, double>) head_start(blocks_[b], penalty, options);
      if (!blocks_[b].descend(context_, *s_, penalty, options, meter_)) converged = false;
    };
    // A block of most of the variables shares out its own work.
    const Index alone = 2 * length(blocks_[0].members) > s_->units.size() ? 1 : 0;
    if (alone > 0) solve_block(0);
    context_.parallel_for(length(blocks_) - alone, [&](Index b, int) { solve_block(b + alone); });
    return converged;
  }

  Precision precision(double penalty, const SolverOptions& options) override {
    bool converged = solve(penalty, options);
    for (GlassoBlock<T>& block : blocks_) {
      // An ill-conditioned precision needs more digits than the tolerance to be definite.
      for (SolverOptions finer = options; !block.definite(context_);) {
        finer.tol /= 100;
        if (converged && finer.tol > 1e-14 && block.descend(context_, *s_, penalty, finer, meter_))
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
    for (const GlassoBlock<T>& block : blocks_) {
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
  /// The first sweeps in single precision, where W is too large for the cache and the penalty keeps
  /// it well away from singular.
  void head_start(GlassoBlock<double>& block, double penalty, const SolverOptions& options) {
    constexpr int kSweeps = 40;
    const double least_penalty = penalty * std::pow(s_->units.minCoeff(), 2);
    if (block.w.rows() < 400 || least_penalty < 0.02 || options.max_iter < 2 * kSweeps) return;
    GlassoBlock<float> rough{block.members, block.w.cast<float>(), std::move(block.columns)};
    block.w.resize(0, 0);
    rough.descend(context_, *s_, penalty, {std::max(4 * options.tol, 4e-4), kSweeps}, meter_);
    block.w = rough.w.cast<double>();
    block.columns = std::move(rough.columns);
    block.last_movement = rough.last_movement / 2;
  }

  /// Blocks only merge as the penalty falls. Each starts at S + ratio (W - S), with W the last
  /// solution: within the new penalty of S, and definite, being a mixture of S and W.
  void regroup(double penalty) {
    std::vector<GlassoBlock<T>> previous = std::exchange(blocks_, {});
    Indices owner(s_->units.size()), position(owner.size());
    for (Members& members : previous.size() == 1 ? std::vector<Members>{previous[0].members}
                                                 : components<T>(context_, *s_, penalty)) {
      const Index size = length(members);
      for (Index i = 0; i < size; ++i) {
        owner[members[i]] = length(blocks_);
        position[members[i]] = i;
      }
      // The spare columns keep rows from falling on the same sets of the cache.
      GlassoBlock<T> block{std::move(members),
                           MatrixOf<T>(size, round_up(size, 2 * kLongPad) + kLongPad),
                           std::vector<Regression>(size)};
      prefer_huge_pages(block.w.data(), block.w.size() * sizeof(T));
      const Among<T> among(*s_, block.members);
      const double ratio =
          penalty / (previous.empty() ? reach(among, block.members, penalty) : penalty_);
      context_.parallel_ranges(size, 240, [&](Index first, Index count) {
        typename Among<T>::Reader reader;
        for (Index i = first; i < first + count; ++i) {
          const double* row = among.row(i, reader);
          for (Index j = 0; j < size; ++j) block.w(i, j) = static_cast<T>((1 - ratio) * row[j]);
          block.w.row(i).tail(block.w.cols() - size).setZero();
          block.w(i, i) = 1;
        }
      });
      require(use_ != Use::Any || block.w_definite(context_) ||
                  (penalty > 0 && block.find_start(context_, *s_, penalty, meter_)),
              "S is not positive ", penalty > 0 ? "semi-definite" : "definite",
              ", and no definite matrix lies within the penalty ", penalty,
              " of it, so there is no optimum. Raise the penalty.");
      blocks_.push_back(std::move(block));
    }
    for (GlassoBlock<T>& old : previous) {
      GlassoBlock<T>& block = blocks_[owner[old.members[0]]];
      Members places(old.members.size());
      for (Index i = 0; i < length(places); ++i)
        places[i] = static_cast<std::int32_t>(position[old.members[i]]);
      const auto share = static_cast<T>(penalty / penalty_);
      for (Index i = 0; i < length(places); ++i) {
        if (i % 64 == 63) context_.check();
        T* to = block.w.row(places[i]).data();
        const T* from = old.w.row(i).data();
        for (Index j = 0; j < length(places); ++j) to[places[j]] += share * from[j];
        to[places[i]] = 1;
        for (auto& index : old.columns[i].indices) index = places[index];
        block.columns[places[i]] = std::move(old.columns[i]);
      }
    }
    penalty_ = penalty;
  }

  /// The penalty at which the solution for these variables is diagonal.
  double reach(const Among<T>& among, const Members& members, double floor) const {
    double largest = std::max(floor, 1e-300);
    typename Among<T>::Reader reader;
    for (Index i = 1; i < length(members); ++i) {
      if (i % 64 == 63) context_.check();
      const double* row = among.row(i, reader);
      for (Index j = 0; j < i; ++j)
        largest =
            std::max(largest, std::abs(row[j]) / (s_->units[members[i]] * s_->units[members[j]]));
    }
    return largest;
  }

  Context& context_;
  std::shared_ptr<const Correlation> s_;
  Use use_;
  Meter& meter_;
  std::vector<GlassoBlock<T>> blocks_;
  double penalty_ = 0;
};

}  // namespace

std::unique_ptr<Path> glasso_path(Context& context, std::shared_ptr<const Correlation> correlation,
                                  Use use, Meter& meter) {
  if (use == Use::Ranking)
    return std::make_unique<GlassoPath<float>>(context, std::move(correlation), use, meter);
  return std::make_unique<GlassoPath<double>>(context, std::move(correlation), use, meter);
}

}  // namespace mcap::detail
