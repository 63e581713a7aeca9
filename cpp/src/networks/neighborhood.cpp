// Meinshausen-Buhlmann neighbourhood selection, from the data rather than their covariance.
// Coordinate descent runs on a small working set for each feature. The optimality conditions over
// all other features are then checked for many regressions at once, as one matrix product.
#include <algorithm>
#include <cmath>
#include <utility>

#include "networks/path.hpp"
#include "networks/support_step.hpp"

namespace mcap::detail {
namespace {

constexpr Index kBatch = 48;
constexpr Index kScreenWidth = 512;
constexpr double kWatchAbove = 0.8;    // Times the penalty: likely to enter at the next one.
constexpr double kScreenError = 1e-5;  // The check runs in single precision.

struct Term {
  std::int32_t index;
  double value;
};

struct Node {
  std::vector<Term> terms;        ///< The working set. Most coefficients in it may be zero.
  double empty_above = HUGE_VAL;  ///< No feature enters at a penalty above this.
  double precision = 1;
};

class NeighborhoodPath final : public Path {
 public:
  NeighborhoodPath(Context& context, Matrix data, Rule rule)
      : context_(context),
        data_(std::move(data)),
        rough_(data_.cast<float>()),
        variances_(data_.rowwise().squaredNorm()),
        nodes_(data_.rows()),
        rule_(rule) {}

  bool solve(double penalty, const SolverOptions& options) override {
    std::atomic<bool> converged{true};
    context_.parallel_ranges(data_.rows(), kBatch, [&](Index first, Index size) {
      const auto stays_empty = [&](Index j) { return nodes_[j].empty_above <= penalty; };
      Indices pending;
      for (Index j = first; j < first + size; ++j) {
        if (!stays_empty(j)) pending.push_back(j);
      }
      for (const Index j : pending) forget_faded(nodes_[j]);
      // Rough solutions find most of a working set; only the last rounds need every digit.
      SolverOptions rough = options;
      rough.tol = std::max(options.tol, penalty / 20);
      if (rough.tol > options.tol) settle(pending, penalty, rough);
      pending.erase(std::remove_if(pending.begin(), pending.end(), stays_empty), pending.end());
      if (!settle(pending, penalty, options)) converged = false;
    });
    return converged;
  }

  std::vector<Regression> regressions() const override {
    std::vector<Regression> out(nodes_.size());
    context_.parallel_ranges(length(nodes_), 256, [&](Index first, Index size) {
      for (Index j = first; j < first + size; ++j) {
        std::vector<Term> terms = nodes_[j].terms;
        terms.erase(std::partition(terms.begin(), terms.end(), in_use), terms.end());
        std::sort(terms.begin(), terms.end(), [](Term a, Term b) { return a.index < b.index; });
        for (const Term term : terms) {
          out[j].indices.push_back(term.index);
          out[j].values.push_back(term.value);
        }
        out[j].precision = nodes_[j].precision;
      }
    });
    return out;
  }

  Precision precision(double penalty, const SolverOptions& options) override {
    const bool converged = solve(penalty, options);
    Precision out = symmetrise(regressions(), rule_);
    out.converged = converged;
    return out;
  }

 private:
  static bool in_use(Term term) { return term.value != 0; }

  /// Keeps the working set within a few times the number of coefficients in use.
  static void forget_faded(Node& node) {
    const auto used = std::count_if(node.terms.begin(), node.terms.end(), in_use);
    const Index excess = length(node.terms) - (3 * used + 32);
    if (excess <= 0) return;
    const auto unused = std::stable_partition(node.terms.begin(), node.terms.end(), in_use);
    node.terms.erase(unused, unused + excess);
  }

  /// Descends and screens until no feature is missing. Working sets only grow, so this ends.
  bool settle(Indices pending, double penalty, const SolverOptions& options) {
    MatrixOf<float> residuals(length(pending), data_.cols());
    Vector residual;
    bool converged = true;
    while (!pending.empty()) {
      for (Index i = 0; i < length(pending); ++i) {
        converged = descend(pending[i], penalty, options, residual) && converged;
        residuals.row(i) = residual.cast<float>();
      }
      pending = screen(pending, residuals, penalty, options.tol);
    }
    return converged;
  }

  void find_residual(Index j, Vector& residual) const {
    residual = data_.row(j);
    for (const Term term : nodes_[j].terms) {
      if (!in_use(term)) continue;
      kernels().axpy(-term.value, data_.row(term.index).data(), residual.data(), data_.cols());
    }
  }

  /// Solves exactly on the current support, once `sweeps` have cost about as much as that would.
  bool leap(Index j, double penalty, int sweeps) {
    std::vector<Term>& terms = nodes_[j].terms;
    const Index used = std::count_if(terms.begin(), terms.end(), in_use), n = data_.cols();
    if (used < 2 || used > std::min(n, kLargestSupport) || sweeps < 4 + used / 6) return false;
    std::stable_partition(terms.begin(), terms.end(), in_use);
    Matrix rows(used, n), gram = Matrix::Zero(used, round_up(used, kPad));
    Vector rhs(used), values(used);
    for (Index e = 0; e < used; ++e) {
      rows.row(e) = data_.row(terms[e].index);
      values[e] = terms[e].value;
      rhs[e] = rows.row(e).dot(data_.row(j)) - std::copysign(penalty, values[e]);
    }
    kernels().f64.row_products(rows.data(), used, rows.data(), used, n, n, true, gram.data(),
                               gram.cols());
    step_on_support(gram, rhs, values);
    for (Index e = 0; e < used; ++e) terms[e].value = values[e];
    return true;
  }

  /// The lasso of feature j on its working set.
  bool descend(Index j, double penalty, const SolverOptions& options, Vector& residual) {
    const Kernels& kernel = kernels();
    const Index n = data_.cols();
    std::vector<Term>& terms = nodes_[j].terms;
    find_residual(j, residual);
    bool everything = true, converged = false;
    for (int sweep = 0, since_leap = 0; sweep < options.max_iter && !converged; ++sweep) {
      if (sweep % 8 == 7) context_.check();
      double largest = 0;
      for (Term& term : terms) {
        if (!everything && !in_use(term)) continue;
        const double* x = data_.row(term.index).data();
        const double variance = variances_[term.index];
        const double pull = kernel.dot(x, residual.data(), n) + variance * term.value;
        const double next = soft_threshold(pull, penalty) / variance, step = next - term.value;
        if (step == 0) continue;
        kernel.axpy(-step, x, residual.data(), n);
        term.value = next;
        largest = std::max(largest, std::abs(step));
      }
      converged = everything && largest < options.tol;
      everything = largest < options.tol || sweep % 8 == 7;
      if (largest >= options.tol && leap(j, penalty, ++since_leap)) {
        find_residual(j, residual);
        since_leap = 0;
        everything = true;
      }
    }
    double spent = 0;
    for (const Term term : terms) spent += penalty * std::abs(term.value);
    // At the optimum this is 1 - s'b, the graphical lasso's formula for the same entry.
    nodes_[j].precision = variances_[j] > 0 ? 1 / (residual.squaredNorm() + spent) : 1;
    return converged;
  }

  /// Adds the features most correlated with each residual to its working set. Returns the nodes
  /// that had left out one which belongs in the solution.
  Indices screen(const Indices& pending, const MatrixOf<float>& residuals, double penalty,
                 double tolerance) {
    const Index p = data_.rows(), n = data_.cols(), count = length(pending);
    std::vector<std::vector<Term>> watched(count);
    Matrix pulls(count, kScreenWidth);
    Vector strongest = Vector::Constant(count, kWatchAbove * penalty);
    std::vector<std::int32_t> hits(kScreenWidth);
    for (Index first = 0; first < p; first += kScreenWidth) {
      context_.check();
      const Index width = std::min(kScreenWidth, p - first);
      pulls.setZero();
      kernels().f32.row_products(residuals.data(), count, rough_.row(first).data(), width, n, n,
                                 false, pulls.data(), kScreenWidth);
      pulls.rightCols(kScreenWidth - width).setZero();
      for (Index i = 0; i < count; ++i) {
        if (pending[i] >= first && pending[i] < first + width) pulls(i, pending[i] - first) = 0;
        // Far from the solution, only the strongest of thousands are worth a look.
        const double threshold = std::max(kWatchAbove * penalty, strongest[i] / 2);
        const Index found =
            kernels().exceeding(pulls.row(i).data(), kScreenWidth, threshold, hits.data());
        for (Index h = 0; h < found; ++h) {
          watched[i].push_back(
              {static_cast<std::int32_t>(first + hits[h]), std::abs(pulls(i, hits[h]))});
          strongest[i] = std::max(strongest[i], watched[i].back().value);
        }
      }
    }
    Indices violated;
    std::vector<bool> known(p);
    const double limit = penalty + (tolerance > kScreenError ? tolerance / 2 : -kScreenError);
    for (Index i = 0; i < count; ++i) {
      Node& node = nodes_[pending[i]];
      if (node.terms.empty()) node.empty_above = strongest[i] + kScreenError;
      if (admit(node, watched[i], known) > limit) violated.push_back(pending[i]);
    }
    return violated;
  }

  /// Admits the strongest newcomers, and returns the pull of the first. `known` is scratch.
  static double admit(Node& node, std::vector<Term>& watched, std::vector<bool>& known) {
    for (const Term term : node.terms) known[term.index] = true;
    watched.erase(std::remove_if(watched.begin(), watched.end(),
                                 [&](Term term) { return known[term.index]; }),
                  watched.end());
    for (const Term term : node.terms) known[term.index] = false;
    const Index used = std::count_if(node.terms.begin(), node.terms.end(), in_use);
    const Index room = std::min(length(watched), 2 * used + 32);
    std::partial_sort(watched.begin(), watched.begin() + room, watched.end(), [](Term a, Term b) {
      return std::pair{a.value, a.index} > std::pair{b.value, b.index};
    });
    for (Index e = 0; e < room; ++e) node.terms.push_back({watched[e].index, 0});
    return room > 0 ? watched[0].value : -HUGE_VAL;
  }

  Context& context_;
  Matrix data_;
  MatrixOf<float> rough_;
  Vector variances_;
  std::vector<Node> nodes_;
  Rule rule_;
};

}  // namespace

std::unique_ptr<Path> neighborhood_path(Context& context, Matrix data, Rule rule) {
  return std::make_unique<NeighborhoodPath>(context, std::move(data), rule);
}

}  // namespace mcap::detail
