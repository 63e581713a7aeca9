// Meinshausen-Buhlmann neighbourhood selection, from the data rather than their covariance.
// Coordinate descent runs on a small working set for each feature. The optimality conditions over
// all other features are then checked for many regressions at once, as one matrix product.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "linalg/products.hpp"
#include "networks/path.hpp"
#include "networks/small_lasso.hpp"

namespace mcap::detail {
namespace {

constexpr Index kBatch = 48;
constexpr Index kScreenWidth = 192;    // A whole number of panels, at any level.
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
  NeighborhoodPath(Context& context, Matrix data, Indices targets, Rule rule, Meter& meter)
      : context_(context),
        data_(std::move(data)),
        targets_(std::move(targets)),
        panels_(pack(data_)),
        variances_(data_.rowwise().squaredNorm()),
        nodes_(data_.rows()),
        rule_(rule),
        meter_(meter) {}

  bool solve(double penalty, const SolverOptions& options) override {
    std::atomic<bool> converged{true};
    context_.parallel_ranges(length(targets_), kBatch, [&](Index first, Index size) {
      const auto stays_empty = [&](Index j) { return nodes_[j].empty_above <= penalty; };
      Indices pending;
      for (Index j = first; j < first + size; ++j) {
        if (!stays_empty(targets_[j])) pending.push_back(targets_[j]);
      }
      for (const Index j : pending) forget_faded(nodes_[j]);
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

  /// Keeps the working set not far above the number of coefficients in use.
  static void forget_faded(Node& node) {
    const auto used = std::count_if(node.terms.begin(), node.terms.end(), in_use);
    const Index excess = length(node.terms) - (3 * used / 2 + 16);
    if (excess <= 0) return;
    const auto unused = std::stable_partition(node.terms.begin(), node.terms.end(), in_use);
    node.terms.erase(unused, unused + excess);
  }

  /// Descends and screens until no feature is missing. Working sets only grow, so this ends.
  bool settle(Indices pending, double penalty, const SolverOptions& options) {
    Matrix residuals(length(pending), data_.cols());
    SmallLasso lasso;
    bool converged = true;
    while (!pending.empty()) {
      for (Index i = 0; i < length(pending); ++i) {
        converged = descend(pending[i], penalty, options, lasso, residuals.row(i)) && converged;
      }
      pending = screen(pending, pack(residuals.topRows(length(pending))), penalty, options.tol);
    }
    return converged;
  }

  /// The lasso of feature j on its working set, with each predictor scaled to unit variance.
  bool descend(Index j, double penalty, const SolverOptions& options, SmallLasso& lasso,
               Eigen::Ref<Eigen::RowVectorXd> residual) {
    const Kernels& kernel = kernels();
    std::vector<Term>& terms = nodes_[j].terms;
    const Index n = data_.cols(), count = length(terms);
    Matrix rows(count + 1, n), products = Matrix::Zero(count + 1, round_up(count + 1, kPad));
    Vector roots(count);
    for (Index e = 0; e < count; ++e) {
      roots[e] = std::sqrt(variances_[terms[e].index]);
      rows.row(e) = data_.row(terms[e].index) * (1 / roots[e]);
    }
    residual = rows.row(count) = data_.row(j);
    kernel.f64.row_products(rows.data(), count, rows.data(), count + 1, n, n, true, products.data(),
                            products.cols());
    lasso.resize(count);
    auto gram = lasso.gram();
    for (Index e = 0; e < count; ++e) {
      for (Index f = e; f < count; ++f) gram(f, e) = gram(e, f) = products(e, f);
      lasso.target[e] = products(e, count);
      lasso.penalties[e] = penalty / roots[e];
      lasso.b[e] = terms[e].value * roots[e];
    }
    const bool converged =
        lasso.solve(context_, options.max_iter, [&](double step) { return step < options.tol; });
    double spent = 0;
    for (Index e = 0; e < count; ++e) {
      terms[e].value = lasso.b[e] / roots[e];
      spent += penalty * std::abs(terms[e].value);
      if (in_use(terms[e])) kernel.axpy(-lasso.b[e], rows.row(e).data(), residual.data(), n);
    }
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
        const Index found = kernel.exceeding(pulls.row(i).data(), kScreenWidth,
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
    const Index room = std::min(length(watched), used / 2 + 24);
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
  Vector variances_;
  std::vector<Node> nodes_;
  Rule rule_;
  Meter& meter_;
};

}  // namespace

std::unique_ptr<Path> neighborhood_path(Context& context, Matrix data, Indices targets, Rule rule,
                                        Meter& meter) {
  return std::make_unique<NeighborhoodPath>(context, std::move(data), std::move(targets), rule,
                                            meter);
}

}  // namespace mcap::detail
