// Times the kernels and solvers beside Eigen, on one thread and at the sizes that fits use.
// Eigen is compiled as the library is: for the oldest instruction set.
#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <chrono>
#include <cstdio>
#include <numeric>

#include "inference/significance.hpp"
#include "noise.hpp"
#include "numerics/linalg/eigenpairs.hpp"
#include "numerics/linalg/gram.hpp"
#include "numerics/linalg/small.hpp"
#include "numerics/mixture/k_means.hpp"
#include "numerics/mixture/mixture.hpp"

namespace {

using namespace mcap::detail;
using Floats = MatrixOf<float>;

volatile double sink = 0;  // So that no answer is optimised away.

double microseconds(const std::function<double()>& call) {
  using Clock = std::chrono::steady_clock;
  double best = HUGE_VAL;
  for (const auto end = Clock::now() + std::chrono::milliseconds(200); Clock::now() < end;) {
    const auto start = Clock::now();
    for (int i = 0; i < 10; ++i) sink = call();
    best = std::min(best,
                    std::chrono::duration<double, std::micro>(Clock::now() - start).count() / 10);
  }
  return best;
}

void compare(const char* what, const std::function<double()>& ours,
             const std::function<double()>& eigen) {
  const double a = microseconds(ours), b = microseconds(eigen);
  std::printf("| %s | %.3g | %.3g | %.1f |\n", what, a, b, b / a);
}

void products(Context& context) {
  const Floats x = noise(200, 10000).cast<float>();
  const Matrix tall = noise(10000, 16), square = noise(48, 48), wide = x.cast<double>();
  compare(
      "Gram matrix, 200 x 10,000",
      [&] { return weighted_grams<float>(context, layout_of(x), {}, {})(0, 0); },
      [&] {
        Eigen::MatrixXf gram = Eigen::MatrixXf::Zero(200, 200);
        gram.selfadjointView<Eigen::Lower>().rankUpdate(x);
        return gram(0, 0);
      });
  compare(
      "That matrix times 16 columns", [&] { return product(context, strided(wide), tall)(0, 0); },
      [&] { return Matrix(wide * tall)(0, 0); });
  compare(
      "Its columns' sums and squares",
      [&] { return column_sums(context, strided(wide), {})(0, 0); },
      [&] {
        Row sums = Row::Zero(wide.cols()), squares = sums;
        for (const auto& row : wide.rowwise()) sums += row, squares += row.cwiseAbs2();
        return sums[0] + squares[0];
      });
  compare(
      "A product of 48 x 48", [&] { return small_product(square, square)(0, 0); },
      [&] { return Matrix(square * square)(0, 0); });
  const Matrix rows = noise(500, 24), lines = noise(50, 500);
  compare(
      "50 dot products of 500",
      [&] {
        double sum = 0;
        for (const auto& row : lines.rowwise()) sum += kernels().dot(row.data(), lines.data(), 500);
        return sum;
      },
      [&] { return Vector(lines * lines.row(0).transpose()).sum(); });
  compare(
      "500 dot products of 24",
      [&] {
        double sum = 0;
        for (const auto& row : rows.rowwise()) sum += kernels().dot(row.data(), rows.data(), 24);
        return sum;
      },
      [&] { return Vector(rows * rows.row(0).transpose()).sum(); });
}

void solvers(Context& context) {
  const Matrix scatter = gram(context, noise(32, 100)), larger = gram(context, noise(48, 100)),
               inner = gram(context, noise(200, 1000));
  const auto eigenvector = [](const Matrix& matrix) {
    return Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(matrix).eigenvectors()(0, 0);
  };
  compare(
      "Cholesky, 32 x 32", [&] { return Cholesky(scatter, 32).log_minors[32]; },
      [&] {
        return Eigen::LLT<Eigen::MatrixXd>(scatter).matrixLLT().diagonal().array().log().sum();
      });
  compare(
      "54 eigenvectors of 200 x 200",
      [&] { return direct_eigenpairs(context, inner, 54).values[0]; },
      [&] { return eigenvector(inner); });
  const Matrix scores = noise(100, 48);
  const Moments moments(context, {scores}, runs_of({50, 50}), 2, {});
  compare(
      "A whole test by power iterations; Eigen's axes alone",
      [&] { return moments.test({0, 1}, Differences::Means).means.log; },
      [&] { return eigenvector(larger); });
  Floats triangles(32 * 33 / 2, kLongPad), sides(32, kLongPad), values(32, kLongPad);
  for (Index i = 0, at = 0; i < 32; ++i) {
    for (Index j = 0; j <= i; ++j)
      triangles.row(at++).setConstant(static_cast<float>(scatter(i, j) / scatter.trace()));
  }
  compare(
      "16 eigenproblems of 32 x 32",
      [&] {
        kernels().small_eigenproblems(triangles.data(), 32, sides.setOnes().data(), values.data());
        return values(0, 0);
      },
      [&] {
        float sum = 0;
        for (int i = 0; i < kLongPad; ++i)
          sum += Eigen::SelfAdjointEigenSolver<Eigen::MatrixXf>(scatter.cast<float>())
                     .eigenvectors()(0, 0);
        return sum;
      });
}

void clustering(Context& context) {
  const Matrix scores = noise(512, 24);
  const Points<float> points(scores);
  const Floats rows = scores.cast<float>(), centres = rows.topRows(8);
  compare(
      "Nearest of 8 centres, 512 x 24",
      [&] { return nearest_centres(points, centres).squared_distances[9]; },
      [&] {
        const Floats costs = (-2 * rows * centres.transpose()).rowwise() +
                             centres.rowwise().squaredNorm().transpose();
        Index sum = 0, best = 0;
        for (const auto& row : costs.rowwise()) row.minCoeff(&best), sum += best;
        return static_cast<double>(sum);
      });
  Mixture mixture(4, 24, 4);
  mixture.weights.setConstant(0.25);
  for (Index j = 0; j < 4; ++j) mixture.scale(j).diagonal().setOnes();
  Density<float> density(context, points, 4, 24);
  compare(
      "An E-step, k = 4, 512 x 24",
      [&] { return density.evaluate(mixture).responsibilities(0, 0); },
      [&] {
        Eigen::ArrayXXf logs(512, 4);
        for (Index j = 0; j < 4; ++j) {
          const Eigen::LLT<Eigen::MatrixXf> factor(
              mixture.scale(j).topLeftCorner(24, 24).cast<float>());
          const Eigen::MatrixXf white =
              factor.matrixL().solve((rows.rowwise() - centres.row(j)).transpose());
          logs.col(j) = -14 * (1 + white.colwise().squaredNorm().transpose().array() / 4).log();
        }
        logs = (logs.colwise() - logs.rowwise().maxCoeff()).exp().eval();
        return (logs.colwise() / logs.rowwise().sum()).eval()(0, 0);
      });
}

}  // namespace

int main() try {
  mcap::Execution serial;
  serial.n_threads = 1;
  Context context(serial);
  std::printf("| With %s kernels | mcap, µs | Eigen, µs | Ratio |\n|---|---|---|---|\n",
              kernels().level);
  products(context);
  solvers(context);
  clustering(context);
  return 0;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
