#include "data/preprocessing/ranks.hpp"

#include <cmath>

#include "support/errors.hpp"

namespace mcap::detail {

template <class T>
void score_ranks(Context& context, const Source& x, const std::vector<double>& scores, T* out) {
  const Index n = x.rows(), p = x.cols(), step = std::max<Index>(16, Index{1024} * 1024 / n);
  const Indices rows = first_indices(n);
  for (Index first = 0; first < p; first += step) {
    const Matrix lines = x.gather(rows, first_indices(std::min(step, p - first), first));
    const double* end = lines.data() + lines.size();
    const double* bad = std::find_if(lines.data(), end, [](double v) { return !std::isfinite(v); });
    if (const Index at = bad - lines.data(); bad != end) {
      const Index row = at % n, col = first + at / n;
      reject(std::isnan(*bad) ? "missing_value" : "infinite_value", "X has ",
             std::isnan(*bad) ? kNan : Term{"", "an infinity (inf)"}, " at row ",
             Listed{{Subject::Rows, {row}}}, ", column ", col, Meant{Subject::Features, {col}},
             " (counting from 0), which has no rank. Drop or impute such entries first.");
    }
    context.parallel_ranges(lines.rows(), 16, [&](Index begin, Index size) {
      for (Index j = begin; j < begin + size; ++j) {
        const Indices order = ascending(lines.row(j));
        for (Index low = 0, high = 0; low < n; low = high) {
          while (high < n && lines(j, order[high]) == lines(j, order[low])) ++high;
          for (Index r = low; r < high; ++r)
            out[order[r] * p + first + j] = static_cast<T>(scores[low + high - 1]);
        }
      }
    });
  }
}

template void score_ranks(Context&, const Source&, const std::vector<double>&, float*);
template void score_ranks(Context&, const Source&, const std::vector<double>&, double*);

}  // namespace mcap::detail
