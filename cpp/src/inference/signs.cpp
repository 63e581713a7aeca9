#include "inference/signs.hpp"

#include <cmath>

#include "inference/thresholds.hpp"

namespace mcap::detail {

Matrix spatial_signs(const MatrixRef& scores, const std::vector<std::uint8_t>& has) {
  Indices rows;
  for (Index i = 0; i < scores.rows(); ++i) {
    if (has[i] != 0) rows.push_back(i);
  }
  const Matrix own = take_rows(scores.leftCols(std::min(scores.cols(), kTestScores)), rows);
  Matrix out = Matrix::Zero(scores.rows(), own.cols());
  if (rows.empty()) return out;
  const Vector squares = own.rowwise().squaredNorm();
  const double usual = median(squares);
  // An eigenvalue is u' K u, for the Gram matrix K. Its excess over a usual row's squared length
  // comes from K's diagonal, if the component is a few rows' own; and from the rest, if it is
  // shared.
  Row values = Row::Zero(own.cols()), diagonal = values;
  for (Index r = 0; r < own.rows(); ++r) {
    values += own.row(r).cwiseAbs2();
    diagonal += own.row(r).cwiseAbs2() * ((squares[r] - usual) / (usual + 1e-300));
  }
  const Row shared =
      (2 * usual * (diagonal.array() / (values.array() + 1e-300)) <= (values.array() - usual).abs())
          .cast<double>();
  for (Index r = 0; r < own.rows(); ++r)
    out.row(rows[r]) = own.row(r).cwiseProduct(shared) * (1 / std::sqrt(squares[r] + 1e-300));
  return out;
}

Signs::Signs(const std::vector<MatrixRef>& given, Study of_scores) : study(std::move(of_scores)) {
  const std::vector<std::uint8_t> all(given[0].rows(), 1);
  for (const MatrixRef& scaling : given) scores.push_back(spatial_signs(scaling, all));
  for (Panel& panel : study.panels) panel.scores = spatial_signs(panel.scores, panel.has);
}

}  // namespace mcap::detail
