#include "module.hpp"

#include "block.hpp"
#include "diagnostics.hpp"
#include "inference/thresholds.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace mcap::bindings;
  translate_errors();
  module.attr("ALPHA") = mcap::detail::kAlpha;
  module.attr("APART") = mcap::detail::kApart;
  bind_options(module);
  bind_results(module);
  bind_clustering(module);
  bind_findings(module);
  bind_internals(module);
  module.def("on_block", on_block);
}
