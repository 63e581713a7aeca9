// The projection alone, and the clustering alone.
#include "api/fit.hpp"
#include "api/input.hpp"
#include "kernels/kernels.hpp"
#include "mcap/stages.hpp"
#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap {
namespace {

Components project_from(const detail::Input& input, const ProjectOptions& options,
                        const Execution& execution) {
  using namespace detail;
  require_between<Index>("dims", options.dims, 1, kMaxDimension);
  require(options.scaling > Scaling::Auto && options.scaling <= Scaling::Variable,
          "scaling must be None, Standard or Variable: only a fit can choose one.");
  Context context(execution);
  const auto x = input.open(context, true);
  const Index dims = std::min({Index{options.dims}, x->rows() - 1, x->cols()});
  require_variety(dims > 0, "X has one sample; at least 2 are needed. Samples are rows.");
  require_memory(24 * static_cast<double>((x->rows() + x->cols()) * (dims + 1)), "This projection",
                 "Lower dims.");
  const std::vector<Embedding> found = principal_components(context, *x, {dims, {options.scaling}});
  require_variety(!found.empty(), "X has no variance: its rows are all the same.");
  const Index kept = found[0].scores.cols();
  const Matrix table = found[0].finish(kept).table;
  context.end_stage();
  return {static_cast<int>(kept), flatten(found[0].scores), flatten(table.leftCols(kept)),
          flatten(table.rightCols(1))};
}

}  // namespace

Components project(const MatrixView& x, const ProjectOptions& options, const Execution& execution) {
  return project_from(detail::Input(x), options, execution);
}

Components project(const Reader& x, const ProjectOptions& options, const Execution& execution) {
  return project_from(detail::Input(x), options, execution);
}

FitResult cluster(const DenseView& scores, const FitOptions& options, const Execution& execution) {
  detail::require(options.projection == Projection::Pca && options.scaling <= Scaling::None &&
                      !options.allow_missing && options.batch.empty() && options.covariates.empty(),
                  "cluster takes the scores as they are. Leave projection, scaling, allow_missing, "
                  "batch and covariates at their defaults, or use fit.");
  detail::Context context(execution);
  return detail::fit(context, *detail::make_source(context, scores), options, false);
}

}  // namespace mcap
