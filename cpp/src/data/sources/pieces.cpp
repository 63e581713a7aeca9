#include "data/sources/pieces.hpp"

#include <algorithm>
#include <cmath>

namespace mcap::detail {

Share::Share(const Indices& places)
    : places(places),
      is_run_(places.back() - places.front() + 1 == length(places) &&
              std::is_sorted(places.begin(), places.end())) {}

MatrixRef Share::in(const MatrixRef& all) const {
  if (all.size() == 0) return all;
  if (is_run_) return all.middleRows(places.front(), length(places));
  return copy_ = take_rows(all, places);
}

void Share::add(const Matrix& answer, Matrix& out) const {
  if (is_run_) {
    out.middleRows(places.front(), length(places)) += answer;
    return;
  }
  for (Index i = 0; i < length(places); ++i) out.row(places[i]) += answer.row(i);
}

Matrix PiecewiseSource::moments(const Vector& centre) const {
  return by_column(
      2, [&](const Source& x, const Share&, const Share& c) { return x.moments(c.of(centre)); });
}

Matrix PiecewiseSource::times(const Vector& centre, const MatrixRef& w) const {
  return by_row(w.cols(), [&](const Source& x, const Share&, const Share& c) {
    return x.times(c.of(centre), c.in(w));
  });
}

Matrix PiecewiseSource::measure(const Vector& centre, const MatrixRef& w, bool precise) const {
  return by_row(w.cols() + 1, [&](const Source& x, const Share&, const Share& c) {
    return x.measure(c.of(centre), c.in(w), precise);
  });
}

Matrix PiecewiseSource::times_sparse(const Vector& centre, const Compressed& w) const {
  return by_row(w.width, [&](const Source& x, const Share&, const Share& c) {
    return x.times_sparse(c.of(centre), take_rows(w, c.places));
  });
}

Matrix PiecewiseSource::transposed_times(const Vector& centre, const MatrixRef& u) const {
  return by_column(u.cols(), [&](const Source& x, const Share& r, const Share& c) {
    return x.transposed_times(c.of(centre), r.in(u));
  });
}

Matrix PiecewiseSource::spread(const MatrixRef& weights, const MatrixRef& means) const {
  return by_column(2 * weights.cols(), [&](const Source& x, const Share& r, const Share& c) {
    return x.spread(r.in(weights), c.in(means));
  });
}

void PiecewiseSource::require_finite() const {
  sum(
      0, 0, [](const Matrix&, const Share&, const Share&, Matrix&) {},
      [](const Source& x, const Share&, const Share&) {
        x.require_finite();
        return Matrix();
      });
}

Matrix PiecewiseSource::ask_piece(const Source& stored, const Share& r, const Share& c,
                                  const Ask& ask) const {
  try {
    const Adjustment& a = adjustment_;
    if (a.empty()) return ask(stored, r, c);
    return ask(*stored.adjusted({c.of(a.mean), r.of(a.scores), c.of(a.basis), r.of(a.scales),
                                 r.of(a.batch), c.of(a.offsets), c.of(a.ignored), a.indicator,
                                 false, r.of(a.covariates), c.of(a.slopes), c.of(a.gains)}),
               r, c);
  } catch (const InvalidInput& error) {
    const Diagnostic& entry = error.diagnostic();
    if (entry.rows.size() != 1 || entry.features.size() != 1) throw;
    reject_entry(entry.code == "missing_value" ? NAN : HUGE_VAL, r.places[entry.rows[0]],
                 c.places[entry.features[0]]);
  }
}

Matrix PiecewiseSource::by_row(Index width, const Ask& ask) const {
  const auto add = [](const Matrix& piece, const Share& r, const Share&, Matrix& out) {
    r.add(piece, out);
  };
  return sum(rows(), width, add, ask);
}

Matrix PiecewiseSource::by_column(Index width, const Ask& ask) const {
  const auto add = [](const Matrix& piece, const Share&, const Share& c, Matrix& out) {
    c.add(piece, out);
  };
  return sum(cols(), width, add, ask);
}

}  // namespace mcap::detail
