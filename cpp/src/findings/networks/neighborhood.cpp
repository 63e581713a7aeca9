// Meinshausen-Buhlmann neighbourhood selection, from the data rather than their covariance.
// Coordinate descent runs on a small working set for each feature. The optimality conditions over
// all other features are then checked for many regressions at once, as one matrix product.
#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "findings/networks/path.hpp"
#include "findings/networks/small_lasso.hpp"
#include "numerics/linalg/products.hpp"

namespace mcap::detail {
namespace {

constexpr Index kBatch = 48;
constexpr Index kScreenWidth = 192;    // A whole number of panels, at any level.
constexpr double kWatchAbove = 0.8;    // Times the penalty: likely to enter at the next one.
constexpr double kScreenError = 1e-5;  // The check runs in single precision.
constexpr int kForgetfulRounds = 8;    // After these, working sets only grow, so the rounds end.
constexpr Index kTermsPerSweep = 8;    // Their Gram matrix costs a sweep for this many terms.

struct Term {
  std::int32_t index;
  double value;
};

struct Node {
  std::vector<Term> terms;        ///< The working set, with its candidates at zero.
  double empty_above = HUGE_VAL;  ///< No feature enters at a penalty above this.
  double precision = 1;
};

class NeighborhoodPath final : public Path {
 public:
  NeighborhoodPath(Context& context, Matrix data, Vector unknown, Indices targets, Meter& meter)
      : context_(context),
        data_(std::move(data)),
        targets_(std::move(targets)),
        panels_(pack(data_)),
        unknown_(std::move(unknown)),
        variances_(data_.rowwise().squaredNorm() + unknown_),
        nodes_(data_.rows()),
        meter_(meter) {}

  bool solve(double penalty, const SolverOptions& options) override {
    std::atomic<bool> converged{true};
    context_.parallel_ranges(length(targets_), kBatch, [&](Index first, Index size) {
      const auto stays_empty = [&](Index j) { return nodes_[j].empty_above <= penalty; };
      Indices pending;
      for (Index j = first; j < first + size; ++j) {
        if (!stays_empty(targets_[j])) pending.push_back(targets_[j]);
      }
      // Rough solutions find most of a working set; only the last rounds need every digit.
      SolverOptions rough = options;
      rough.tol = std::max(options.tol, penalty / 20);
      if (rough.tol > options.tol) settle(pending, penalty, rough);
      pending.erase(std::remove_if(pending.begin(), pending.end(), stays_empty), pending.end());
      if (!settle(pending, penalty, options)) converged = false;
      meter_.add(size);
    });
    return converged;
  }

  std::vector<Regression> regressions() const override {
    std::vector<Regression> out(nodes_.size());
    context_.parallel_ranges(length(nodes_), 256, [&](Index first, Index size) {
      for (Index j = first; j < first + size; ++j) {
        for (const Term term : nodes_[j].terms) {
          if (!in_use(term)) continue;
          out[j].indices.push_back(term.index);
          out[j].values.push_back(term.value);
        }
        out[j].precision = nodes_[j].precision;
      }
    });
    return out;
  }

 private:
  /// A row for each panel of the rows.
  static MatrixOf<float> pack(const MatrixRef& rows) {
    const TypedKernels<float>& kernel = kernels().f32;
    MatrixOf<float> panels =
        MatrixOf<float>::Zero(ceil_div(rows.rows(), kernel.panel), kernel.panel * rows.cols());
    Labels positions(rows.cols());
    std::iota(positions.begin(), positions.end(), 0);
    for (Index i = 0, top = 0; i < panels.rows(); ++i, top += kernel.panel) {
      kernel.pack_doubles(strided(rows.middleRows(top, std::min(kernel.panel, rows.rows() - top))),
                          {}, positions.data(), panels.row(i).data());
    }
    return panels;
  }

  static bool in_use(Term term) { return term.value != 0; }

  static void forget_unused(std::vector<Term>& terms) {
    terms.erase(std::remove_if(terms.begin(), terms.end(), std::not_fn(in_use)), terms.end());
  }

  /// Descends and screens until no feature is missing.
  bool settle(Indices pending, double penalty, const SolverOptions& options) {
    Matrix residuals(length(pending), data_.cols());
    SmallLasso lasso;
    bool converged = true;
    // At a tolerance finer than the screen's, a borderline feature would come back every round.
    const int forgetful = options.tol > kScreenError ? kForgetfulRounds : 0;
    for (int round = 0; !pending.empty(); ++round) {
      for (Index i = 0; i < length(pending); ++i) {
        converged =
            descend(pending[i], penalty, options, lasso, residuals.row(i).data()) && converged;
        // A descent costs the square of the working set; the screen readmits what is still close.
        if (round < forgetful) forget_unused(nodes_[pending[i]].terms);
      }
      pending = screen(pending, pack(residuals.topRows(length(pending))), penalty, options.tol);
    }
    return converged;
  }

  /// The lasso of feature j on its working set.
  bool descend(Index j, double penalty, const SolverOptions& options, SmallLasso& lasso,
               double* residual) {
    const bool converged = descend_on_rows(j, penalty, options, residual) ||
                           descend_on_gram(j, penalty, options, lasso, residual);
    double spent = unknown_[j];
    for (const Term term : nodes_[j].terms)
      spent += penalty * std::abs(term.value) + unknown_[term.index] * term.value * term.value;
    // At the optimum this is 1 - s'b, the graphical lasso's formula for the same entry.
    const double left = kernels().dot(residual, residual, data_.cols()) + spent;
    nodes_[j].precision = variances_[j] > 0 ? 1 / left : 1;
    return converged;
  }

  void find_residual(Index j, double* residual) const {
    std::copy_n(data_.row(j).data(), data_.cols(), residual);
    for (const Term term : nodes_[j].terms) {
      if (in_use(term))
        kernels().axpy(-term.value, data_.row(term.index).data(), residual, data_.cols());
    }
  }

  /// With many samples for each term, a few sweeps often do. Tries as many as cost a Gram matrix.
  bool descend_on_rows(Index j, double penalty, const SolverOptions& options, double* residual) {
    const Kernels& kernel = kernels();
    std::vector<Term>& terms = nodes_[j].terms;
    const Index n = data_.cols(), count = length(terms);
    const Index sweeps = std::min<Index>(options.max_iter, count / kTermsPerSweep);
    if (2 * count > n || sweeps < 3) return false;
    find_residual(j, residual);
    for (Index sweep = 0; sweep < sweeps; ++sweep) {
      context_.check();
      double largest = 0;
      for (Term& term : terms) {
        const double* x = data_.row(term.index).data();
        const double variance = variances_[term.index];
        const double pull =
            kernel.dot(x, residual, n) + (variance - unknown_[term.index]) * term.value;
        const double next = (pull - std::clamp(pull, -penalty, penalty)) / variance;
        if (next == term.value) continue;
        kernel.axpy(term.value - next, x, residual, n);
        largest = std::max(largest, std::abs(next - term.value) * std::sqrt(variance));
        term.value = next;
      }
      if (largest < options.tol) return true;
    }
    return false;
  }

  /// Each predictor is scaled to unit variance.
  bool descend_on_gram(Index j, double penalty, const SolverOptions& options, SmallLasso& lasso,
                       double* residual) {
    const Kernels& kernel = kernels();
    std::vector<Term>& terms = nodes_[j].terms;
    const Index n = data_.cols(), count = length(terms);
    Matrix rows(count + 1, n), products = Matrix::Zero(count + 1, round_up(count + 1, kPad));
    Vector roots(count);
    for (Index e = 0; e < count; ++e) {
      roots[e] = std::sqrt(variances_[terms[e].index]);
      rows.row(e) = data_.row(terms[e].index) * (1 / roots[e]);
    }
    rows.row(count) = data_.row(j);
    kernel.f64.row_products(rows.data(), count, rows.data(), count + 1, n, n, true, products.data(),
                            products.cols());
    lasso.resize(count);
    Eigen::Map<Matrix> gram(lasso.gram(), count, lasso.stride());
    for (Index e = 0; e < count; ++e) {
      for (Index f = e; f < count; ++f) gram(f, e) = gram(e, f) = products(e, f);
      gram(e, e) = 1;
      lasso.target[e] = products(e, count);
      lasso.penalties[e] = penalty / roots[e];
      lasso.b[e] = terms[e].value * roots[e];
    }
    const bool converged =
        lasso.solve(context_, options.max_iter, [&](double step) { return step < options.tol; });
    for (Index e = 0; e < count; ++e) terms[e].value = lasso.b[e] / roots[e];
    find_residual(j, residual);
    return converged;
  }

  /// Adds the features most correlated with each residual to its working set. Returns the nodes
  /// that had left out one which belongs in the solution.
  Indices screen(const Indices& pending, const MatrixOf<float>& residuals, double penalty,
                 double tolerance) {
    const Index p = data_.rows(), n = data_.cols(), count = length(pending);
    std::vector<std::vector<Term>> watched(count);
    const TypedKernels<float>& kernel = kernels().f32;
    const Index panel = kernel.panel;
    const Segment all{n, {1}};
    MatrixOf<float> pulls(round_up(count, panel), kScreenWidth);
    Vector strongest = Vector::Constant(count, kWatchAbove * penalty);
    std::vector<std::int32_t> hits(kScreenWidth + 1);
    for (Index first = 0; first < p; first += kScreenWidth) {
      context_.check();
      const Index width = std::min(kScreenWidth, p - first);
      pulls.setZero();
      for (Index left = 0; left < width; left += panel) {
        for (Index top = 0; top < count; top += panel) {
          kernel.panel_products(residuals.row(top / panel).data(), std::min(panel, count - top),
                                panels_.row((first + left) / panel).data(), panel, &all, 1,
                                {&pulls(top, left), 1, 0, kScreenWidth});
        }
      }
      for (Index i = 0; i < count; ++i) {
        if (pending[i] >= first && pending[i] < first + width) pulls(i, pending[i] - first) = 0;
        // Far from the solution, only the strongest of thousands are worth a look.
        const double threshold = std::max(kWatchAbove * penalty, strongest[i] / 2);
        const Index found = kernels().exceeding(pulls.row(i).data(), kScreenWidth,
                                                static_cast<float>(threshold), hits.data());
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
    const Index room = std::min(length(watched), used / 4 + 24);
    std::partial_sort(watched.begin(), watched.begin() + room, watched.end(), [](Term a, Term b) {
      return std::pair{a.value, a.index} > std::pair{b.value, b.index};
    });
    for (Index e = 0; e < room; ++e) node.terms.push_back({watched[e].index, 0});
    return room > 0 ? watched[0].value : -HUGE_VAL;
  }

  Context& context_;
  Matrix data_;
  Indices targets_;
  MatrixOf<float> panels_;
  Vector unknown_, variances_;
  std::vector<Node> nodes_;
  Meter& meter_;
};

}  // namespace

std::unique_ptr<Path> neighborhood_path(Context& context, Matrix data, Vector unknown,
                                        Indices targets, Meter& meter) {
  return std::make_unique<NeighborhoodPath>(context, std::move(data), std::move(unknown),
                                            std::move(targets), meter);
}

}  // namespace mcap::detail
