#include "tree.hpp"

#include <pybind11/stl.h>

#include "api/storage.hpp"
#include "doubts.hpp"
#include "members.hpp"
#include "sources.hpp"
#include "storage/results.hpp"

namespace mcap::bindings {
namespace {

py::dict grow(const py::handle& data, const FitOptions& options, const py::handle& n_threads,
              const py::handle& progress) {
  const Input input(data);
  const Execution execution = execution_of(n_threads, progress);
  Tree tree = [&] {
    const WithoutGil released;
    detail::Context context(execution);
    const auto x = input->open(context, true);
    return detail::tree(context, *x, input->rows(context, *x), options);
  }();
  py::dict out;
  out["doubts"] = doubts_of(tree.diagnostics);
  out["members"] = arrays_of(detail::take_members(tree));
  return out;
}

py::tuple descend(const py::handle& data, const py::dict& members, const detail::Labels& batches,
                  const PredictOptions& options, const py::handle& n_threads) {
  Borrowed given(members);
  const detail::Forks forks = detail::forks_in(given.members, batches, detail::predictor_in);
  std::map<Index, Eigen::Map<const detail::Matrix>> tables;
  for (const auto& [node, fork] : forks.by_node)
    tables.emplace(node, given.table(detail::message("node", node, ".table")));
  const Input input(data);
  const Execution execution = execution_of(n_threads, py::none());
  TreePrediction out = [&] {
    const WithoutGil released;
    detail::Context context(execution);
    const auto table = [&](Index node) -> detail::MatrixRef { return tables.at(node); };
    const auto x = input->open(context);
    return detail::predict_tree(context, *x, input->rows(context, *x), forks, table, options);
  }();
  return py::make_tuple(own(std::move(out.leaves)), doubts_of(out.diagnostics));
}

py::array cut(const std::vector<std::pair<int, int>>& parents_and_depths, const py::handle& leaves,
              std::optional<int> depth) {
  Tree tree;
  for (const auto& [parent, own] : parents_and_depths) tree.nodes.push_back({parent, own});
  return own(cut_tree(tree, to_vector<std::int32_t>(leaves), depth));
}

}  // namespace

void bind_tree(py::module_& module) {
  module.def("tree", grow);
  module.def("predict_tree", descend);
  module.def("cut_tree", cut);
}

}  // namespace mcap::bindings
