#include "data/sources/dataset.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "data/sources/pieces.hpp"
#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

constexpr double kLacking = std::numeric_limits<double>::quiet_NaN();

/// Each of `count` places' position in `some`, or -1.
Indices positions_in(const Indices& some, Index count) {
  Indices out(count, -1);
  for (Index i = 0; i < length(some); ++i) out[some[i]] = i;
  return out;
}

class JoinedSource final : public PiecewiseSource {
 public:
  JoinedSource(Context& context, std::vector<AssayData> assays, Index rows,
               Adjustment adjustment = {})
      : PiecewiseSource(rows, assays.back().first + assays.back().cols, std::move(adjustment)),
        context_(context),
        assays_(std::move(assays)) {}

  Matrix gather(const Indices& down, const Indices& across) const override;
  std::unique_ptr<Source> adjusted(Adjustment adjustment) const override;

 private:
  Matrix sum(Index height, Index width, const Add& add, const Ask& ask) const override;
  /// Visits each assay's stored rows, and then the NaN of those that it lacks.
  void for_each_piece(
      const std::function<void(const Source&, const Share& rows, const Share& cols)>& visit) const;

  Context& context_;
  std::vector<AssayData> assays_;
};

void JoinedSource::for_each_piece(
    const std::function<void(const Source&, const Share&, const Share&)>& visit) const {
  for (const AssayData& assay : assays_) {
    const Indices columns = first_indices(assay.cols, assay.first),
                  place = positions_in(assay.samples, rows());
    if (assay.x) visit(*assay.x, Share(assay.samples), Share(columns));
    Indices lacking;
    for (Index i = 0; i < rows(); ++i) {
      if (place[i] < 0) lacking.push_back(i);
    }
    if (lacking.empty()) continue;
    visit(*make_source(context_, DenseView{&kLacking, length(lacking), assay.cols, 0, 0}),
          Share(lacking), Share(columns));
  }
}

Matrix JoinedSource::sum(Index height, Index width, const Add& add, const Ask& ask) const {
  Matrix out = allocate(height, width);
  out.setZero();
  for_each_piece([&](const Source& piece, const Share& r, const Share& c) {
    add(ask_piece(piece, r, c, ask), r, c, out);
  });
  return out;
}

Matrix JoinedSource::gather(const Indices& down, const Indices& across) const {
  Matrix out = allocate(length(across), length(down));
  const Indices place = positions_in(down, rows());
  for_each_piece([&](const Source& piece, const Share& r, const Share& c) {
    Indices own_rows, own_cols, to_rows, to_cols;
    for (Index i = 0; i < length(r.places); ++i) {
      if (place[r.places[i]] >= 0) own_rows.push_back(i), to_rows.push_back(place[r.places[i]]);
    }
    for (Index f = 0; f < length(across); ++f) {
      const Index j = across[f] - c.places.front();
      if (j >= 0 && j < piece.cols()) own_cols.push_back(j), to_cols.push_back(f);
    }
    if (own_rows.empty() || own_cols.empty()) return;
    out(to_cols, to_rows) = ask_piece(
        piece, r, c,
        [&](const Source& x, const Share&, const Share&) { return x.gather(own_rows, own_cols); });
  });
  return out;
}

std::unique_ptr<Source> JoinedSource::adjusted(Adjustment adjustment) const {
  return std::make_unique<JoinedSource>(context_, assays_, rows(), std::move(adjustment));
}

}  // namespace

AssayData AssayData::only(const Indices& rows) const {
  if (rows.size() == samples.size()) return *this;
  const auto within = [all = open, rows](const Indices& some) { return all(take(rows, some)); };
  return {name, rows.empty() ? nullptr : open(rows), within, take(samples, rows), cols, first};
}

Diagnostic AssayData::placed(const Diagnostic& warning) const {
  if (name.empty()) return warning;
  const auto columns = [&](Indices features) {
    for (Index& j : features) j += first;
    return features;
  };
  const auto rows = [&](Indices own_rows) {
    // Before `join` has checked the samples, they may be too few.
    for (Index& i : own_rows) i = i < length(samples) ? samples[i] : i;
    return own_rows;
  };
  Diagnostic out = diagnostic(warning.code, "In assay '", name, "': ");
  for (const Words::Part& part :
       warning.words ? warning.words->parts : std::vector<Words::Part>()) {
    if (part.key == "rows_listed") {
      add_part(out, Listed{{Subject::Rows, rows(part.items)}});
    } else if (part.key == "features_listed") {
      add_part(out, Listed{{Subject::Features, columns(part.items)}});
    } else {
      add_part(out, part);
    }
  }
  out.rows = rows(warning.rows);
  out.features = columns(warning.features);
  out.clusters = warning.clusters;
  out.batches = warning.batches;
  return out;
}

Dataset::Dataset(Context& context, std::vector<AssayData> assays, Index rows)
    : context_(&context),
      assays_(std::move(assays)),
      source_(has_assays() ? std::make_shared<JoinedSource>(context, assays_, rows)
                           : assays_[0].x) {}

Dataset Dataset::join(Context& context, std::vector<AssayData> assays) {
  Index first = 0, stored = 0, samples = 0;
  for (const AssayData& assay : assays) stored += assay.x->rows();
  constexpr double kLeastRowBytes = 64;  // That any call needs.
  require_memory(kLeastRowBytes * static_cast<double>(stored), "Reading X", "Use fewer samples.");
  for (AssayData& assay : assays) {
    const Index rows = assay.x->rows();
    const std::set<Index> distinct(assay.samples.begin(), assay.samples.end());
    require(distinct.empty() || (length(assay.samples) == rows && length(distinct) == rows &&
                                 *distinct.begin() >= 0 && *distinct.rbegin() < stored),
            "The samples of assay '", assay.name, "' must be a different number for each of its ",
            rows, " rows, counting all assays' samples from 0.");
    if (distinct.empty()) assay.samples = first_indices(rows);
    samples = std::max(samples, distinct.empty() ? rows : *distinct.rbegin() + 1);
    assay.cols = assay.x->cols();
    assay.first = std::exchange(first, first + assay.cols);
  }
  return {context, std::move(assays), samples};
}

Dataset Dataset::logged(const std::vector<Vector>& factors) const {
  std::vector<AssayData> assays = assays_;
  for (Index a = 0; a < length(assays); ++a) {
    if (factors[a].size() == 0) continue;
    assays[a].open = std::exchange(assays[a].open_logs, {})(factors[a]);
    assays[a].x = assays[a].open(first_indices(factors[a].size()));
  }
  return {*context_, std::move(assays), rows()};
}

Dataset Dataset::only(const Indices& samples) const {
  const Indices place = positions_in(samples, rows());
  std::vector<AssayData> some;
  for (const AssayData& assay : assays_) {
    Indices kept;
    for (Index r = 0; r < length(assay.samples); ++r) {
      if (place[assay.samples[r]] >= 0) kept.push_back(r);
    }
    some.push_back(assay.only(kept));
    some.back().samples = take(place, some.back().samples);
  }
  return {*context_, std::move(some), length(samples)};
}

}  // namespace mcap::detail
