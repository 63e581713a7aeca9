// The graphical lasso at falling penalties, only exact enough to rank them: S and W take 16 bits.
#include <algorithm>

#include "findings/networks/glasso_block.hpp"

namespace mcap::detail {
namespace {

/// For each variable, the penalty below which it has an edge.
Vector entry_penalties(Context& context, const Correlation& s) {
  Vector out = Vector::Zero(s.units.size()), sizes;
  const Vector deviations = s.units.cwiseInverse();
  for_each_lower_row<float>(context, s, [&](Index i, const double* row) {
    if (i == 0) return;
    sizes = deviations[i] * Vector::Map(row, i).cwiseAbs().cwiseProduct(deviations.head(i));
    out.head(i) = out.head(i).cwiseMax(sizes);
    out[i] = sizes.maxCoeff();
  });
  return out;
}

Labels in_order_of_entry(const Vector& penalties) {
  const Indices order = ascending(-penalties);
  return {order.begin(), order.end()};
}

/// The variables in play at any penalty come first, so that W grows where it lies.
class GlassoPath final : public Path {
 public:
  GlassoPath(Context& context, const Correlation& s, Meter& meter)
      : context_(context),
        meter_(meter),
        entries_(entry_penalties(context, s)),
        block_(s, in_order_of_entry(entries_)),
        penalty_(entries_.maxCoeff()) {
    block_.load_s(context, s);
  }

  bool solve(double penalty, const SolverOptions& options) override {
    if (penalty >= penalty_) return true;
    block_.start(context_, (entries_.array() > penalty).count(), penalty / penalty_);
    penalty_ = penalty;
    return block_.descend(context_, penalty, options, meter_);
  }

  std::vector<Regression> regressions() const override {
    std::vector<Regression> out(entries_.size());
    block_.report(out);
    return out;
  }

 private:
  Context& context_;
  Meter& meter_;
  Vector entries_;
  GlassoBlock<Fixed> block_;
  double penalty_;  // W is within it of S.
};

}  // namespace

std::unique_ptr<Path> glasso_path(Context& context, const Correlation& correlation, Meter& meter) {
  return std::make_unique<GlassoPath>(context, correlation, meter);
}

}  // namespace mcap::detail
