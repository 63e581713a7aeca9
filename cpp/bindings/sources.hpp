// X as Python holds it: in memory, in a file, or as blocks that Dask's workers sum over.
#pragma once

#include "data/sources/input.hpp"
#include "reader.hpp"

namespace mcap::bindings {

using Readers = std::vector<std::unique_ptr<PythonReader>>;

/// From a matrix; or a list of assays, each a name, a matrix and its samples. It refers to the
/// `readers` that it adds.
Data data_of(const py::handle& x, Readers& readers);

/// What call(data, execution) returns. It runs without the GIL.
template <class Call>
auto with_data(const py::handle& x, const py::handle& n_threads, const py::handle& progress,
               const Call& call) {
  Readers readers;
  const Data data = data_of(x, readers);
  const Execution execution = execution_of(n_threads, progress);
  const WithoutGil released;
  return call(data, execution);
}

/// The same for work(context, dataset), where the public API has no such call.
template <class Work>
auto with_dataset(const py::handle& x, detail::Passes passes, const py::handle& n_threads,
                  const py::handle& progress, const Work& work,
                  detail::Profile* profile = nullptr) {
  return with_data(x, n_threads, progress, [&](const Data& data, const Execution& execution) {
    return detail::with_dataset(data, passes, execution, work, profile);
  });
}

}  // namespace mcap::bindings
