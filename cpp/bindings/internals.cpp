#include "internals.hpp"

#include <pybind11/stl.h>

#include "api/fit.hpp"
#include "sources.hpp"
#include "support/machine.hpp"

namespace mcap::bindings {
namespace {

using namespace detail;

/// EM from given responsibilities, without standardising.
template <class T>
py::dict run_em(const Array<double>& scores, const Array<double>& start, const EmRules& rules,
                int iterations) {
  Context context({});
  const Points<T> points(matrix_of(scores));
  const Index n = points.count(), q = scores.shape(1), k = start.shape(1);
  MatrixOf<T> padded = MatrixOf<T>::Zero(k, points.stride());
  padded.leftCols(n) = matrix_of(start).transpose().cast<T>();
  Run<T> run({padded, padded});
  Em<T>(context, points, k, q, rules, Vector::Ones(q)).advance(run, 0, iterations);
  FitResult result;
  publish(run.mixture, {Vector::Zero(q), Vector::Ones(q)}, result);
  py::dict out;
  out["alive"] = run.alive();
  out["log_likelihood"] = run.log_likelihood;
  out["weights"] = own(result.weights);
  out["means"] = own(result.means, {k, q});
  out["covariances"] = own(result.covariances, {k, q, q});
  return out;
}

py::array embed(const py::handle& data, Projection kind, Index dims) {
  Context context({});
  const Input input(data);
  return own_matrix([&] {
    const WithoutGil released;
    const auto x = input.open(context);
    return kind == Projection::Pca ? principal_components(context, *x, {dims}).at(0).scores
                                   : random_projection(context, *x, dims, kind, 0, 0).at(0).scores;
  }());
}

}  // namespace

void bind_internals(py::module_& module) {
  py::enum_<Start>(module, "Start")
      .value("scores", Start::Scores)
      .value("whitened", Start::Whitened)
      .value("flat", Start::Flat)
      .value("random", Start::Random);
  py::class_<EmRules>(module, "EmRules")
      .def(py::init<>())
      .def_readwrite("dof", &EmRules::dof)
      .def_readwrite("pooling", &EmRules::pooling)
      .def_readwrite("shared", &EmRules::shared)
      .def_readwrite("roundness", &EmRules::roundness)
      .def_readwrite("leave_out", &EmRules::leave_out);
  py::class_<Contest>(module, "Contest").def_readwrite("vote", &Contest::vote);
  py::class_<Recipe>(module, "Recipe")
      .def(py::init(&Recipe::of))
      .def_readwrite("em", &Recipe::em)
      .def_readwrite("starts", &Recipe::starts)
      .def_readwrite("scalings", &Recipe::scalings)
      .def_readwrite("covariances", &Recipe::covariances)
      .def_readwrite("contest", &Recipe::contest)
      .def_readwrite("share_starts", &Recipe::share_starts)
      .def_readwrite("gain_cap", &Recipe::gain_cap);
  py::class_<Profile>(module, "Profile")
      .def(py::init<>())
      .def_readonly("seconds_and_flops", &Profile::seconds_and_flops);

  module.def("em64", run_em<double>);
  module.def("em32", run_em<float>);
  module.def("embed", embed);
  module.def("simd_level", [] { return kernels().level; });
  module.def("default_threads", default_thread_count);
  module.def("read_quota", [](const std::string& root) {
    const Quota quota = read_quota(root);
    return std::pair{quota.cpus, quota.bytes};
  });
}

}  // namespace mcap::bindings
