#include "inference/separation.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "numerics/linalg/orthonormal.hpp"
#include "numerics/linalg/small.hpp"
#include "numerics/mixture/k_means.hpp"
#include "numerics/mixture/mixture.hpp"

namespace mcap::detail {
namespace {

/// Of the density between two clusters, as a share of their distance: the widest that still reads a
/// clean gap as nearly empty.
constexpr double kBandwidth = 0.14;
/// A valley counts in full from this many standard errors.
constexpr double kSureErrors = 3;
/// Half of a cluster stands for the whole if it is this much nearer to the other cluster.
constexpr double kNearerHalf = 0.6;
/// The rows' worth of a sphere, for each dimension, that is added to a cluster's shape.
constexpr double kShapePrior = 0.3;

/// Two clusters' rows, those of the first on top.
struct Pair {
  Pair(Matrix rows, Index first) : rows(std::move(rows)), first(first) {}
  Pair(const MatrixRef& top, const MatrixRef& bottom)
      : rows(top.rows() + bottom.rows(), top.cols()), first(top.rows()) {
    rows << top, bottom;
  }

  Matrix rows;
  Index first;

  Index size(Index side) const { return side == 0 ? first : rows.rows() - first; }
  Index side_of(Index i) const { return i < first ? 0 : 1; }
  Row mean(Index side) const { return mean_of_rows(rows.middleRows(side * first, size(side))); }
};

Vector radii_about(const Matrix& rows, const Row& centre) {
  return (rows.rowwise() - centre).rowwise().norm();
}

/// As Members::ordered and Members::half, for some of the rows. The axis is by power iteration.
std::pair<Indices, Index> halve(const Matrix& all, const Indices& some) {
  constexpr int kRounds = 12;  // An axis that has not emerged by then is hardly the longest.
  Matrix rows = take_rows(all, some);
  centre_rows(rows);
  Index farthest = 0;
  rows.rowwise().squaredNorm().maxCoeff(&farthest);
  Row axis = rows.row(farthest);
  Vector along(rows.rows());
  for (int round = 0; round < kRounds; ++round) {
    axis /= axis.norm() + 1e-150;
    along.noalias() = rows * axis.transpose();
    axis.noalias() = along.transpose() * rows;
  }
  Indices order = ascending(along);
  for (Index& i : order) i = some[i];
  const Index below = (along.array() < 0).count();
  return {order, std::min(below, rows.rows() - below) < kSmallCluster ? rows.rows() / 2 : below};
}

/// The part of `near` that faces `other`. A straight line between two stretches of a curve leaves
/// the curve, and so shows a gap; between their ends it does not. Likewise a cluster that is itself
/// two is judged by the nearer one.
Matrix nearer_part(const Members& near, const Members& other) {
  if (near.rows.rows() < 2 * kSmallCluster) return near.rows;
  const VectorOf<float> squares =
      nearest_centres(near.points, other.rows.cast<float>()).squared_distances;
  const auto reach = [&](const Indices& some) {
    Vector values(length(some));
    for (Index i = 0; i < values.size(); ++i) values[i] = squares[some[i]];
    return std::sqrt(median(values));
  };
  Indices kept = near.ordered;
  for (Index half = near.half;; std::tie(kept, half) = halve(near.rows, kept)) {
    const Indices low(kept.begin(), kept.begin() + half), high(kept.begin() + half, kept.end());
    const double from_low = reach(low), from_high = reach(high);
    if (std::min(from_low, from_high) >= kNearerHalf * std::max(from_low, from_high)) break;
    kept = from_low < from_high ? low : high;
    if (length(kept) < 2 * kSmallCluster) break;
  }
  return take_rows(near.rows, kept);
}

/// Sets a mixture's scale matrix to the sum of the rows' outer products.
void set_scatter(const MatrixRef& rows, Mixture& mixture, Index j) {
  const Index dims = rows.cols();
  Matrix padded = Matrix::Zero(rows.rows(), round_up(dims, kWidePad));
  padded.leftCols(dims) = rows;
  mixture.scale(j).topLeftCorner(dims, dims) =
      small_product(rows.transpose(), padded).leftCols(dims);
}

/// Each row's place on Fisher's line, on which the other rows' two means are at 0 and 1. The
/// scatter is taken dimensions / rows of the way to a sphere. Leaving a row out is a change of rank
/// one (Lachenbruch and Mickey 1968).
Vector places_on_line(Context& context, const Pair& pair) {
  const Index n = pair.rows.rows(), dims = pair.rows.cols();
  Mixture both(2, dims, 0, true);
  both.weights.setOnes();
  Matrix residuals = pair.rows;
  for (const Index side : {0, 1}) {
    both.means.row(side).head(dims) = pair.mean(side);
    residuals.middleRows(side * pair.first, pair.size(side)).rowwise() -=
        both.means.row(side).head(dims);
  }
  const double kept = std::max(0.0, 1 - static_cast<double>(dims) / static_cast<double>(n));
  if (kept > 0) set_scatter(residuals, both, 0);
  both.scale(0) *= kept;
  both.scale(0).diagonal().array() +=
      (1 - kept) * residuals.squaredNorm() / static_cast<double>(dims) + 1e-24;
  const Matrix squares = squared_distances(context, both, pair.rows);
  if (squares.size() == 0) return Vector::Zero(n);

  const double apart = (squares.row(1) - squares.row(0)).head(pair.first).mean();
  Vector places(n);
  for (Index i = 0; i < n; ++i) {
    const Index side = pair.side_of(i);
    const double mine = squares(side, i), toward = (mine + apart - squares(1 - side, i)) / 2;
    const double step = 1 / static_cast<double>(pair.size(side) - 1), growth = 1 + step;
    const double update = kept * growth / std::max(1 - kept * growth * mine, 1e-9);
    const double lean = toward + step * mine;
    const double place = growth * lean * (1 + update * mine) /
                         (apart + step * (toward + lean) + update * lean * lean + 1e-300);
    places[i] = side == 0 ? place : 1 - place;
  }
  return places;
}

/// The log ratio of each row's distances under the two clusters' shapes. Only its direction from
/// their common centre counts, and not along the line between them: so neither a core and its halo,
/// nor two stretches of one cloud, differ in this.
Vector places_by_shape(Context& context, const Pair& pair) {
  const Index n = pair.rows.rows(), dims = pair.rows.cols();
  Pair directions{orthonormal_columns(pair.rows), pair.first};
  directions.rows.rowwise() -= (directions.mean(0) + directions.mean(1)) / 2;
  Row line = directions.mean(1) - directions.mean(0);
  line /= line.norm() + 1e-150;
  for (Index i = 0; i < n; ++i) {
    auto row = directions.rows.row(i);
    row -= row.dot(line) * line;
    row *= std::sqrt(static_cast<double>(dims)) / (row.norm() + 1e-9);
  }

  const double pooled = kShapePrior * static_cast<double>(dims);
  Mixture shapes(2, dims, 0);
  shapes.weights.setOnes();
  for (const Index side : {0, 1}) {
    set_scatter(directions.rows.middleRows(side * pair.first, pair.size(side)), shapes, side);
    shapes.scale(side).diagonal().array() += pooled;
  }
  const Matrix squares = squared_distances(context, shapes, directions.rows);
  Vector places = Vector::Zero(n);
  for (Index i = 0; i < squares.cols(); ++i) {
    for (const Index side : {0, 1}) {
      const double mass = static_cast<double>(pair.size(side)) + pooled, square = squares(side, i);
      const double unseen =
          side == pair.side_of(i) ? (mass - 1) * square / (1 - square) : mass * square;
      places[i] += (side == 0 ? 1 : -1) * std::log(std::max(unseen, 1e-12));
    }
  }
  return places;
}

/// The distance between the two sides' medians, in standard deviations.
double deviations_apart(const Vector& places, Index first) {
  constexpr double kRootHalfPi = 1.2533;  // A normal's standard deviation over its mean deviation.
  const Vector low = places.head(first), high = places.tail(places.size() - first);
  const auto spread = [](const Vector& values) {
    return (values.array() - median(values)).abs().mean();
  };
  return (median(high) - median(low)) / (kRootHalfPi * (spread(low) + spread(high)) / 2 + 1e-9);
}

/// One row has no density, so all that can be said is how far it lies outside the other cluster.
double clearance(const Matrix& a, const Matrix& b) {
  const Row from = mean_of_rows(a), to = mean_of_rows(b);
  const double reach = radii_about(a, from).maxCoeff() + radii_about(b, to).maxCoeff();
  return std::max(0.0, 1 - (reach + 1e-150) / ((to - from).norm() + 1e-150));
}

}  // namespace

double valley_depth(const Vector& places, Index first) {
  const double low = median(places.head(first)), high = median(places.tail(places.size() - first));
  if (!(high > low)) return 0;
  const auto count_near = [&](double share) {
    const double centre = low + share * (high - low), width = kBandwidth * (high - low);
    return double{(-((places.array() - centre) * (1 / width)).square() / 2)
                      .max(-50.0)
                      .cast<float>()
                      .eval()
                      .exp()
                      .sum()};
  };
  const double peak = std::min(count_near(0), count_near(1));
  double valley = peak;  // Sought a little either side of midway, for clusters of unequal spread.
  for (const double step : {-1.0, -0.5, 0.0, 0.5, 1.0})
    valley = std::min(valley, count_near(0.5 + step * kBandwidth));
  // A count under this kernel has 1 / root 2 of a Poisson count's variance.
  const double errors = (peak - valley) / std::sqrt((peak + valley) / std::sqrt(2.0));
  return (1 - valley / peak) * std::min(errors / kSureErrors, 1.0);
}

Members::Members(const Matrix& all) {
  if (all.rows() == 0) return;
  Row centre(all.cols());
  for (Index l = 0; l < all.cols(); ++l) centre[l] = median(all.col(l));
  const Vector radii = radii_about(all, centre);
  constexpr double kOutlying =
      5;  // Times the median radius. It would turn the line between the centres.
  const double limit = all.rows() < kSmallCluster ? HUGE_VAL : kOutlying * median(radii);
  Indices inliers;
  for (Index i = 0; i < all.rows(); ++i) {
    if (radii[i] <= limit) inliers.push_back(i);
  }
  rows = take_rows(all, inliers);
  points = Points<float>(rows);
  std::tie(ordered, half) = halve(rows, first_indices(rows.rows()));
}

Valley valley_in_position(Context& context, const Members& a, const Members& b) {
  const Index fewer = std::min(a.rows.rows(), b.rows.rows());
  if (fewer < 2) return {fewer == 0 ? 0 : clearance(a.rows, b.rows)};
  const Pair pair(nearer_part(a, b), nearer_part(b, a));
  const Vector places = places_on_line(context, pair);
  return {valley_depth(places, pair.first), deviations_apart(places, pair.first)};
}

double valley_in_shape(Context& context, const Members& a, const Members& b, Index dims,
                       const Valley& in_position) {
  const Pair pair(nearer_part(a, b).leftCols(dims), nearer_part(b, a).leftCols(dims));
  const double apart = deviations_apart(places_by_shape(context, pair), pair.first);
  // A search can sort one cloud's rows by shape to about one standard deviation.
  return std::clamp(apart - std::max(in_position.deviations, 1.0), 0.0, 1.0);
}

}  // namespace mcap::detail
