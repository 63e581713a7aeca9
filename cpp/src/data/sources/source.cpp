#include "data/sources/source.hpp"

#include <cmath>
#include <limits>

#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

class RowSelection final : public Operator {
 public:
  RowSelection(const Source& x, Indices kept)
      : Operator(length(kept), x.cols()), x_(x), kept_(std::move(kept)) {}

  Matrix times(const Vector& centre, const MatrixRef& w) const override {
    return take_rows(x_.times(centre, w), kept_);
  }
  Matrix transposed_times(const Vector& centre, const MatrixRef& u) const override {
    Matrix full = Matrix::Zero(x_.rows(), u.cols());
    for (Index i = 0; i < rows(); ++i) full.row(kept_[i]) = u.row(i);
    return x_.transposed_times(centre, full);
  }
  Matrix measure(const Vector& centre, const MatrixRef& w, bool precise) const override {
    return take_rows(x_.measure(centre, w, precise), kept_);
  }
  Matrix moments(const Vector& centre) const override {
    Matrix ones = Matrix::Zero(x_.rows(), 1), out(cols(), 2);
    for (const Index i : kept_) ones(i, 0) = 1;
    out << x_.transposed_times(centre, ones), x_.spread(ones, centre).col(0);
    return out;
  }
  Vector row(Index index) const override { return x_.row(kept_[index]); }
  void require_finite() const override { x_.require_finite(); }

 private:
  const Source& x_;
  Indices kept_;
};

}  // namespace

std::unique_ptr<Operator> select_rows(const Source& x, Indices rows) {
  return std::make_unique<RowSelection>(x, std::move(rows));
}

Operator::Operator(Index rows, Index cols) : rows_(rows), cols_(cols) {
  constexpr Index kLongest = std::numeric_limits<std::int32_t>::max() - 1024;
  require(rows > 0 && cols > 0, "X is ", rows, " x ", cols,
          "; it needs at least one sample (row) and one feature (column).");
  require(rows <= kLongest && cols <= kLongest, "X is ", rows, " x ", cols, "; at most ", kLongest,
          " rows and as many columns are supported.");
}

Matrix Operator::gram(Side /*side*/, const Vector& /*centre*/, const Bands& /*bands*/,
                      bool /*precise*/) const {
  throw std::logic_error("this source has no Gram matrix");
}

Matrix Operator::anchored_moments() const {
  const Vector first = row(0);
  Matrix out = allocate(cols(), 3);
  out << first, moments(first);
  return out;
}

Matrix Operator::side_times(Side side, const Vector& centre, const MatrixRef& b,
                            bool /*precise*/) const {
  return side == Side::Samples ? times(centre, b) : transposed_times(centre, b);
}

Matrix Operator::gram_times(Side side, const Vector& centre, const Bands& bands, bool precise,
                            const MatrixRef& b) const {
  Matrix between =
      side_times(side == Side::Samples ? Side::Features : Side::Samples, centre, b, precise);
  weigh_rows(bands, between);
  return side_times(side, centre, between, precise);
}

Matrix Source::group_sums(const Vector& centre, const Labels& group, Index count) const {
  constexpr Index kAtOnce = 48;
  Matrix out = allocate(cols(), count);
  for (Index first = 0; first < count; first += kAtOnce) {
    Matrix members = Matrix::Zero(rows(), std::min(kAtOnce, count - first));
    for (Index i = 0; i < rows(); ++i) {
      if (const Index g = group[i] - first; g >= 0 && g < members.cols()) members(i, g) = 1;
    }
    out.middleCols(first, members.cols()) = transposed_times(centre, members);
  }
  return out;
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): those that override it keep it.
std::unique_ptr<Source> Source::adjusted(Adjustment /*adjustment*/) const {
  throw std::logic_error("this source is adjusted already");
}

void weigh_rows(const Bands& bands, Matrix& a) {
  const Index width = a.cols() / bands.weighings();
  for (Index j = 0; j < length(bands.of_column); ++j) {
    for (Index s = 0; s < bands.weighings(); ++s)
      a.row(j).segment(s * width, width) *= bands.weight(j, s);
  }
}

std::unique_ptr<Source> make_source(Context& context, const MatrixView& view, Origin origin) {
  return std::visit([&](const auto& typed) { return make_source(context, typed, origin); }, view);
}

Indices unlisted_features(const Indices& features, Index cols) {
  std::vector<bool> seen(cols);
  for (const Index j : features) {
    require_between<Index>("Each of features", j, 0, cols - 1);
    if (seen[j]) require(false, "features lists ", j, " twice. List each once.");
    seen[j] = true;
  }
  Indices rest;
  for (Index j = 0; j < cols; ++j) {
    if (!seen[j]) rest.push_back(j);
  }
  return rest;
}

void reject_entry(double value, Index row, Index col) {
  const Diagnostic place = diagnostic("", " at row ", Listed{{Subject::Rows, {row}}}, ", column ",
                                      col, Meant{Subject::Features, {col}}, " (counting from 0). ");
  if (std::isnan(value)) {
    reject("missing_value", "X has ", kNan, place, "If it stands for a missing value, ",
           kAllowMissing, "; or drop or impute such entries first.");
  }
  reject("infinite_value", "X has an infinity (inf)", place,
         "Drop or impute such entries first, or make them NaN and ", kAllowMissing, ".");
}

void require_finite_result(const Operator& x, const MatrixRef& result) {
  if (std::isfinite(result.sum())) return;
  x.require_finite();
  reject("invalid_input", "X's values are too large for double precision. Rescale X.");
}

Matrix weighted_means(const Operator& x, const MatrixRef& weights, const Vector& centre) {
  Matrix means = x.transposed_times(centre, weights);
  means.colwise() += centre;
  require_finite_result(x, means);
  return means;
}

Vector column_means(const Operator& x) {
  return weighted_means(x, Matrix::Constant(x.rows(), 1, 1 / static_cast<double>(x.rows())),
                        x.row(0));
}

}  // namespace mcap::detail
