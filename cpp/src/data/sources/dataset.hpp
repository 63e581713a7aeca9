// X, opened: one assay or more, and all of them side by side. None is copied.
#pragma once

#include <string>

#include "data/sources/logs.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {

struct AssayData {
  std::string name;                 ///< Empty if X is one matrix.
  std::shared_ptr<const Source> x;  ///< Null if no sample has it.
  OpenRows open;                    ///< Some of x's rows.
  Indices samples;                  ///< Which sample each of x's rows is.
  Index cols = 0;
  Index first = 0;          ///< Its first column among those of all the assays.
  OpenLogs open_logs = {};  ///< Only of X as it was given.

  /// With only these ascending rows of x.
  AssayData only(const Indices& rows) const;
  /// A diagnostic about x alone, as one about all the assays.
  Diagnostic placed(const Diagnostic& warning) const;

  /// What `work` returns. Its errors name the assay.
  template <class Work>
  auto naming(const Work& work) const {
    try {
      return work();
    } catch (const InvalidInput& error) {
      if (name.empty()) throw;
      throw InvalidInput(placed(error.diagnostic()));
    }
  }
};

class Dataset {
 public:
  /// Checks the assays' samples, and sets their columns. No samples mean the first ones.
  static Dataset join(Context& context, std::vector<AssayData> assays);
  /// One matrix, whose rows cannot be opened apart.
  static Dataset of(Context& context, std::shared_ptr<const Source> x) {
    return join(context, {{"", std::move(x), {}, {}}});
  }

  /// Whether X came as named assays, whose scores are then joined; if only one.
  bool has_assays() const { return !assays_[0].name.empty(); }
  const std::vector<AssayData>& assays() const { return assays_; }
  /// All the features in turn. A sample that lacks an assay reads as NaN there.
  const Source& source() const { return *source_; }
  Index rows() const { return source_->rows(); }
  Index cols() const { return source_->cols(); }

  /// With only these ascending samples. Refers to what this does.
  Dataset only(const Indices& samples) const;
  /// With each assay that has factors read as logs.
  Dataset logged(const std::vector<Vector>& factors) const;

 private:
  Dataset(Context& context, std::vector<AssayData> assays, Index rows);

  Context* context_;
  std::vector<AssayData> assays_;
  std::shared_ptr<const Source> source_;
};

}  // namespace mcap::detail
