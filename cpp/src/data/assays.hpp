// Several assays as one Source, side by side. None is copied, and a sample that lacks an assay
// reads as NaN there.
#pragma once

#include <string>

#include "data/blocks.hpp"
#include "data/pieces.hpp"
#include "support/words.hpp"

namespace mcap::detail {

struct AssayData {
  std::string name;
  std::shared_ptr<const Source> x;  ///< Null if no sample has it.
  OpenRows open;                    ///< Some of x's rows.
  Indices samples;                  ///< Which sample each of x's rows is.
  Index cols = 0;
  Index first = 0;  ///< Its first column among those of all the assays.

  /// With only these ascending rows of x.
  AssayData only(const Indices& rows) const;
  /// A diagnostic about x alone, as one about all the assays.
  Diagnostic placed(const Diagnostic& own) const;

  /// What `work` returns. Its errors name the assay.
  template <class Work>
  auto naming(const Work& work) const {
    try {
      return work();
    } catch (const InvalidInput& error) {
      throw InvalidInput(placed(error.diagnostic()));
    }
  }
};

class JoinedSource final : public PiecewiseSource {
 public:
  JoinedSource(Context& context, std::vector<AssayData> assays, Index rows,
               Adjustment adjustment = {});

  const std::vector<AssayData>& assays() const { return assays_; }
  /// Some of its samples. Refers to this source.
  OpenRows open_rows() const;

  bool in_memory() const override {
    return std::all_of(assays_.begin(), assays_.end(),
                       [](const AssayData& own) { return !own.x || own.x->in_memory(); });
  }
  Matrix gather(const Indices& rows, const Indices& cols) const override;
  std::unique_ptr<Source> adjusted(Adjustment adjustment) const override;

 private:
  Matrix sum(Index height, Index width, const Add& add, const Ask& ask) const override;
  /// Visits each assay's stored rows, and then the NaN of those that it lacks.
  void for_each_piece(
      const std::function<void(const Source&, const Share& rows, const Share& cols)>& visit) const;

  Context& context_;
  std::vector<AssayData> assays_;
};

/// Checks the assays' names and samples, and sets their columns. No samples mean the first ones.
std::unique_ptr<Source> join(Context& context, std::vector<AssayData> assays);

/// Null for one matrix.
inline const JoinedSource* as_assays(const Source& x) {
  return dynamic_cast<const JoinedSource*>(&x);
}

}  // namespace mcap::detail
