// A source that is read in slabs, against the same values in one piece.
#include "data/sources/slabs.hpp"

#include "check.hpp"
#include "noise.hpp"

namespace {

using namespace mcap;
using namespace mcap::detail;

bool agree(const Matrix& a, const Matrix& b) { return a.isApprox(b, 1e-9); }

/// Every operation, on a source and on the same values in one piece.
void compare(const Source& x, const Source& whole) {
  const Index n = whole.rows(), p = whole.cols();
  const Vector centre = noise(p, 1, 2);
  const Matrix w = noise(p, 2, 3), u = noise(n, 2, 4).cwiseAbs();
  Compressed sparse;
  sparse.width = 2;
  for (Index j = 0; j < p; ++j) sparse.add(j % 2, w(j, 0)), sparse.end_line();
  BOOST_CHECK(agree(x.times(centre, w), whole.times(centre, w)));
  BOOST_CHECK(agree(x.measure(centre, w, true), whole.measure(centre, w, true)));
  BOOST_CHECK(
      agree(x.measure(centre, Matrix(p, 0), true), whole.measure(centre, Matrix(p, 0), true)));
  BOOST_CHECK(agree(x.times_sparse(centre, sparse), whole.times_sparse(centre, sparse)));
  BOOST_CHECK(agree(x.transposed_times(centre, u), whole.transposed_times(centre, u)));
  BOOST_CHECK(agree(x.moments(centre), whole.moments(centre)));
  BOOST_CHECK(agree(x.spread(u, w), whole.spread(u, w)));
  BOOST_CHECK(agree(x.gather({1, n - 1}, {p - 1, 0, 3}), whole.gather({1, n - 1}, {p - 1, 0, 3})));
  for (const Side side : {Side::Samples, Side::Features}) {
    const Matrix& b = side == Side::Samples ? u : w;
    BOOST_CHECK(agree(x.gram_times(side, centre, {}, true, b),
                      whole.gram_times(side, centre, {}, true, b)));
    if (x.has_gram(side))
      BOOST_CHECK(agree(x.gram(side, centre, {}, true), whole.gram(side, centre, {}, true)));
  }
}

BOOST_AUTO_TEST_CASE(slabs_of_some_rows_are_those_rows) {
  Context context({});
  for (const Index p : {9, 70}) {
    const Matrix all = noise(40, p), turned = all.transpose();
    Labels along_rows, along_columns, row_starts, column_starts;
    for (std::int32_t e = 0; e <= all.size(); ++e) {
      along_rows.push_back(static_cast<std::int32_t>(e % p));
      along_columns.push_back(e % 40);
      if (e % p == 0) row_starts.push_back(e);
      if (e % 40 == 0) column_starts.push_back(e);
    }
    Indices rows;
    for (Index i = 1; i < 40; i += 1 + i % 2) rows.push_back(i);
    const Matrix some = take_rows(all, rows);
    const auto whole = make_source(context, row_major(some.data(), some.rows(), p));
    Adjustment filled{noise(p, 1, 5),
                      noise(some.rows(), 2, 6),
                      noise(p, 2, 7),
                      noise(some.rows(), 1, 8),
                      runs_of({5, some.rows() - 5}),
                      noise(p, 2, 9),
                      {}};
    for (const MatrixView& view : std::vector<MatrixView>{
             row_major(all.data(), 40, p), column_major(turned.data(), 40, p),
             csr(all.data(), along_rows.data(), row_starts.data(), 40, p, all.size()),
             csc(turned.data(), along_columns.data(), column_starts.data(), 40, p, all.size())}) {
      for (const Index bytes : {Index{400}, kSlabBytes}) {
        const auto x = rows_of(context, view, bytes)(rows);
        compare(*x, *whole);
        compare(*x->adjusted(filled), *whole->adjusted(filled));
      }
    }
  }
}

}  // namespace
