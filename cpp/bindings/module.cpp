#include "module.hpp"

#include "block.hpp"
#include "diagnostics.hpp"
#include "inference/one_cloud.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace mcap::bindings;
  translate_errors();
  module.attr("ALPHA") = mcap::detail::kAlpha;
  module.attr("APART") = mcap::detail::kApart;
  module.def("one_cloud_with",
             [](const mcap::FitResult& fit, const std::vector<mcap::detail::Index>& sizes) {
               using Pairs = Eigen::Map<const mcap::detail::Matrix>;
               return mcap::detail::one_cloud_with(Pairs(fit.separation.data(), fit.k, fit.k),
                                                   Pairs(fit.p_values.data(), fit.k, fit.k), sizes);
             });
  bind_options(module);
  bind_results(module);
  bind_clustering(module);
  bind_findings(module);
  bind_internals(module);
  module.def("on_block", on_block);
}
