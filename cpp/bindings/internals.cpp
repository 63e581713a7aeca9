#include "clustering/pipeline/fit.hpp"
#include "inference/significance.hpp"
#include "inference/tails.hpp"
#include "module.hpp"
#include "numerics/mixture/em.hpp"
#include "numerics/mixture/ward.hpp"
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
  out["weights"] = to_array(result.weights);
  out["means"] = to_array(result.means, {k, q});
  out["covariances"] = to_array(result.covariances, {k, q, q});
  return out;
}

py::array embed(const py::handle& data, Projection kind, Index dims) {
  return matrix_array(bindings::with_dataset(
      data, Passes::Few, py::none(), py::none(), [&](Context& context, const Dataset& x) {
        return kind == Projection::Pca
                   ? principal_components(context, x.source(), {dims}).at(0).scores
                   : random_projection(context, x.source(), dims, kind, 0, 0).at(0).scores;
      }));
}

/// The least log tails of Wilks' and Bartlett's statistics, and the log of the number of tries.
std::tuple<double, double, double> test_scores(const Array<double>& scores, const Labels& labels,
                                               Index k, const Labels& batch,
                                               const Array<double>& covariates) {
  Context context({});
  const Test test = Moments(context, {matrix_of(scores)}, labels, k, batch, matrix_of(covariates))
                        .test(first_indices(k), Differences::MeansOrCovariances);
  return {test.means.log, test.covariances.log, test.log_tries};
}

Labels ward_cut(const Array<double>& rows, Index k, Index fewest) {
  Context context({});
  return WardTree(context, Points<float>(matrix_of(rows))).cut(k, fewest);
}

}  // namespace

void bind_internals(py::module_& module) {
  py::class_<EmRules>(module, "EmRules")
      .def(py::init<>())
      .def_readwrite("dof", &EmRules::dof)
      .def_readwrite("pooling", &EmRules::pooling)
      .def_readwrite("shared", &EmRules::shared)
      .def_readwrite("roundness", &EmRules::roundness)
      .def_readwrite("leave_out", &EmRules::leave_out);
  py::class_<Profile>(module, "Profile")
      .def(py::init<>())
      .def_readonly("seconds_and_flops", &Profile::seconds_and_flops);

  module.def("em64", run_em<double>);
  module.def("em32", run_em<float>);
  module.def("embed", embed);
  module.def("log_wilks_tail", log_wilks_tail);
  module.def("log_bartlett_tail", log_bartlett_tail);
  module.def("log_partitions", log_partitions);
  module.def("test_scores", test_scores, py::arg("scores"), py::arg("labels"), py::arg("k"),
             py::arg("batch"), py::arg("covariates") = Array<double>(std::vector<Index>{0, 0}));
  module.def("ward_cut", ward_cut);
  module.def("simd_level", [] { return kernels().level; });
  module.def("default_threads", default_thread_count);
  module.def("read_quota", [](const std::string& root) {
    const Quota quota = read_quota(root);
    return std::pair{quota.cpus, quota.bytes};
  });
}

}  // namespace mcap::bindings
