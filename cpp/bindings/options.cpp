// The public option structs, field for field.
#include "mcap/mcap.hpp"
#include "module.hpp"
#include "storage/tables.hpp"

namespace mcap::bindings {
namespace {

/// Its values have the names that files give them.
template <class Enum>
void bind_saved_enum(py::module_& module, const char* title) {
  py::enum_<Enum> bound(module, title);
  for (const std::string& name : detail::names_of(Enum()))
    bound.value(name.c_str(), detail::named<Enum>(name));
}

}  // namespace

void bind_options(py::module_& module) {
  bind_saved_enum<Method>(module, "Method");
  bind_saved_enum<Projection>(module, "Projection");
  bind_saved_enum<Scaling>(module, "Scaling");
  bind_saved_enum<Covariance>(module, "Covariance");
  bind_saved_enum<Weighting>(module, "Weighting");
  bind_saved_enum<Normalize>(module, "Normalize");
  py::class_<Covariate>(module, "Covariate")
      .def(py::init([](std::string name, const py::handle& values, std::vector<std::string> levels,
                       std::string assay) {
        return Covariate{std::move(name), to_vector<double>(values), std::move(levels),
                         std::move(assay)};
      }));
  py::class_<Design>(module, "Design")
      .def(py::init<>())
      .def_readwrite("allow_missing", &Design::allow_missing)
      .def_readwrite("batch", &Design::batch)
      .def_readwrite("covariates", &Design::covariates)
      .def_readwrite("normalize", &Design::normalize);
  py::class_<FitOptions, Design>(module, "FitOptions")
      .def(py::init<>())
      .def_readwrite("k", &FitOptions::k)
      .def_readwrite("auto_k", &FitOptions::auto_k)
      .def_readwrite("q", &FitOptions::q)
      .def_readwrite("method", &FitOptions::method)
      .def_readwrite("projection", &FitOptions::projection)
      .def_readwrite("n_subsamples", &FitOptions::n_subsamples)
      .def_readwrite("subsample_fraction", &FitOptions::subsample_fraction)
      .def_readwrite("seed", &FitOptions::seed)
      .def_readwrite("n_starts", &FitOptions::n_starts)
      .def_readwrite("max_iter", &FitOptions::max_iter)
      .def_readwrite("tol", &FitOptions::tol)
      .def_readwrite("n_projections", &FitOptions::n_projections)
      .def_readwrite("max_q", &FitOptions::max_q)
      .def_readwrite("max_search_rows", &FitOptions::max_search_rows)
      .def_readwrite("scaling", &FitOptions::scaling)
      .def_readwrite("covariance", &FitOptions::covariance)
      .def_readwrite("weighting", &FitOptions::weighting)
      .def_readwrite("assay_weights", &FitOptions::assay_weights);
  py::class_<PredictOptions, Design>(module, "PredictOptions")
      .def(py::init<>())
      .def_property(
          "features", [](const PredictOptions& options) { return options.features; },
          [](PredictOptions& options, const py::handle& given) {
            options.features = to_vector<std::int64_t>(given);
          })
      .def_readwrite("novelty", &PredictOptions::novelty);
  py::class_<MarkerOptions, Design>(module, "MarkerOptions")
      .def(py::init<>())
      .def_readwrite("top", &MarkerOptions::top)
      .def_readwrite("against", &MarkerOptions::against)
      .def_readwrite("lowered", &MarkerOptions::lowered)
      .def_readwrite("features", &MarkerOptions::features);

  py::enum_<Assignment>(module, "Assignment")
      .value("soft", Assignment::Soft)
      .value("hard", Assignment::Hard);
  py::enum_<Estimator>(module, "Estimator")
      .value("glasso", Estimator::Glasso)
      .value("neighborhood", Estimator::Neighborhood)
      .value("none", Estimator::None);
  py::enum_<Rule>(module, "Rule").value("and", Rule::And).value("or", Rule::Or);
  py::class_<SolverOptions>(module, "SolverOptions")
      .def_readwrite("tol", &SolverOptions::tol)
      .def_readwrite("max_iter", &SolverOptions::max_iter);
  py::class_<NetworkOptions, Design>(module, "NetworkOptions")
      .def(py::init<>())
      .def_readwrite("assignment", &NetworkOptions::assignment)
      .def_readwrite("estimator", &NetworkOptions::estimator)
      .def_readwrite("rule", &NetworkOptions::rule)
      .def_readwrite("penalty", &NetworkOptions::penalty)
      .def_readwrite("features", &NetworkOptions::features)
      .def_readwrite("refit", &NetworkOptions::refit)
      .def_readwrite("n_folds", &NetworkOptions::n_folds)
      .def_readwrite("seed", &NetworkOptions::seed)
      .def_readwrite("solver", &NetworkOptions::solver)
      .def_readwrite("keep_correlation", &NetworkOptions::keep_correlation)
      .def_readwrite("keep_samples", &NetworkOptions::keep_samples);
}

}  // namespace mcap::bindings
