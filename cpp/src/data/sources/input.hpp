// What a mcap::Data holds: the ways to open X.
#pragma once

#include "data/sources/dataset.hpp"
#include "data/sources/reader.hpp"
#include "mcap/data.hpp"

namespace mcap::detail {

/// One matrix, which is not opened yet. Refers to the caller's arrays or reader.
struct StoredMatrix {
  static StoredMatrix of(const MatrixView& view);
  static StoredMatrix of(const Reader& reader, const Positions& positions = {});

  std::function<std::unique_ptr<Source>(Context&, Passes)> open;
  std::function<OpenRows(Context&)> rows;
  std::function<OpenLogs(Context&, Passes)> logs;
  bool in_memory = false;  ///< Whether it is read without calling the host.
};

/// As an Assay.
struct StoredAssay {
  std::string name;
  StoredMatrix x;
  Indices samples = {};
};

class Input {
 public:
  explicit Input(StoredMatrix matrix) : assays_{{"", std::move(matrix)}} {}
  /// Throws unless there are some, and each has a name of its own.
  explicit Input(std::vector<StoredAssay> assays);

  /// Opens X, and runs `work` on it with the context's threads at hand.
  void read(Context& context, Passes passes, const std::function<void(const Dataset&)>& work) const;

 private:
  std::vector<StoredAssay> assays_;
};

/// The frame of every call that reads X: what work(context, dataset) returns.
template <class Work>
auto with_dataset(const Data& x, Passes passes, const Execution& execution, const Work& work,
                  Profile* profile = nullptr) {
  Context context(execution, profile);
  std::invoke_result_t<Work, Context&, const Dataset&> out;
  x.input().read(context, passes, [&](const Dataset& opened) { out = work(context, opened); });
  return out;
}

}  // namespace mcap::detail
