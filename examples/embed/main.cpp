// Clusters a matrix whose two groups have the same mean but vary along different directions.
#include <exception>
#include <iostream>
#include <mcap/mcap.hpp>
#include <random>

int main() try {
  constexpr std::size_t n = 200, p = 2000, factors = 8;
  std::mt19937 engine(1);  // NOLINT(bugprone-random-generator-seed): the same data every run.
  std::normal_distribution<double> normal;
  std::vector<double> loadings(2 * factors * p), x(n * p);
  for (double& loading : loadings) loading = 0.3 * normal(engine);
  for (double& noise : x) noise = normal(engine);
  std::vector<std::int32_t> groups(n);
  for (std::size_t i = 0; i < n; ++i) {
    groups[i] = static_cast<std::int32_t>(i % 2);
    for (std::size_t f = 0; f < factors; ++f) {
      const double score = normal(engine);
      const double* loading = &loadings[(i % 2 * factors + f) * p];
      for (std::size_t j = 0; j < p; ++j) x[i * p + j] += score * loading[j];
    }
  }

  mcap::FitOptions options;
  options.k = {2};
  const mcap::FitResult result = mcap::fit(mcap::row_major(x.data(), n, p), options);

  const double agreement = mcap::adjusted_rand_index(result.labels, groups);
  std::cout << "k = " << result.k << ", q = " << result.q << ", adjusted Rand index " << agreement
            << '\n';
  for (const std::string& warning : result.warnings) std::cout << warning << '\n';
  return agreement > 0.95 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
