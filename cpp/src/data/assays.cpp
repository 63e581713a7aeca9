#include "data/assays.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr double kLacking = std::numeric_limits<double>::quiet_NaN();

/// Each of `count` places' position in `some`, or -1.
Indices positions_in(const Indices& some, Index count) {
  Indices out(count, -1);
  for (Index i = 0; i < length(some); ++i) out[some[i]] = i;
  return out;
}

Index total_columns(const std::vector<AssayData>& assays) {
  return assays.back().first + assays.back().cols;
}

}  // namespace

AssayData AssayData::only(const Indices& rows) const {
  if (rows.size() == samples.size()) return *this;
  const auto within = [all = open, rows](const Indices& some) { return all(take(rows, some)); };
  return {name, rows.empty() ? nullptr : open(rows), within, take(samples, rows), cols, first};
}

Diagnostic AssayData::placed(const Diagnostic& own) const {
  const auto columns = [&](Indices features) {
    for (Index& j : features) j += first;
    return features;
  };
  const auto rows = [&](Indices own_rows) {
    // Before `join` has checked the samples, they may be too few.
    for (Index& i : own_rows) i = i < length(samples) ? samples[i] : i;
    return own_rows;
  };
  Diagnostic out = diagnostic(own.code, "In assay '", name, "': ");
  for (const Words::Part& part : own.words ? own.words->parts : std::vector<Words::Part>()) {
    if (part.key == "rows_listed") {
      add_part(out, Listed{{Subject::Rows, rows(part.items)}});
    } else if (part.key == "features_listed") {
      add_part(out, Listed{{Subject::Features, columns(part.items)}});
    } else {
      add_part(out, part);
    }
  }
  out.rows = rows(own.rows);
  out.features = columns(own.features);
  out.clusters = own.clusters;
  out.batches = own.batches;
  return out;
}

JoinedSource::JoinedSource(Context& context, std::vector<AssayData> assays, Index rows,
                           Adjustment adjustment)
    : PiecewiseSource(rows, total_columns(assays), std::move(adjustment)),
      context_(context),
      assays_(std::move(assays)) {}

OpenRows JoinedSource::open_rows() const {
  return [this](const Indices& wanted) -> std::shared_ptr<const Source> {
    const Indices place = positions_in(wanted, rows());
    std::vector<AssayData> some;
    for (const AssayData& assay : assays_) {
      Indices kept;
      for (Index r = 0; r < length(assay.samples); ++r) {
        if (place[assay.samples[r]] >= 0) kept.push_back(r);
      }
      some.push_back(assay.only(kept));
      some.back().samples = take(place, some.back().samples);
    }
    return std::make_shared<JoinedSource>(context_, std::move(some), length(wanted));
  };
}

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

std::unique_ptr<Source> join(Context& context, std::vector<AssayData> assays) {
  require(!assays.empty(), "X has no assays. Give at least one.");
  std::set<std::string> names;
  Index first = 0, stored = 0, samples = 0;
  for (const AssayData& assay : assays) stored += assay.x->rows();
  for (AssayData& assay : assays) {
    const Index rows = assay.x->rows();
    require(!assay.name.empty() && names.insert(assay.name).second,
            "Each assay needs a name of its own; got '", assay.name, "'.");
    if (assay.samples.empty()) assay.samples = first_indices(rows);
    const std::set<Index> distinct(assay.samples.begin(), assay.samples.end());
    require(length(assay.samples) == rows && length(distinct) == rows && *distinct.begin() >= 0 &&
                *distinct.rbegin() < stored,
            "The samples of assay '", assay.name, "' must be a different number for each of its ",
            rows, " rows, counting all assays' samples from 0.");
    samples = std::max(samples, *distinct.rbegin() + 1);
    assay.cols = assay.x->cols();
    assay.first = std::exchange(first, first + assay.cols);
  }
  return std::make_unique<JoinedSource>(context, std::move(assays), samples);
}

}  // namespace mcap::detail
