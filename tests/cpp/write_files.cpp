// Saves what the examples do not, for .ci/hosts.py to open in Python. Usage: write_files FOLDER
#include <fstream>
#include <iostream>

#include "groups.hpp"

int main(int count, char** arguments) try {
  if (count != 2) throw std::invalid_argument("Usage: write_files FOLDER");
  const std::filesystem::path folder = arguments[1];
  const Groups data(60, 40, 3);
  std::ofstream values(folder / "x.txt");
  for (const double x : data.rows) values << x << '\n';
  mcap::save(mcap::tree(data.dense()), folder / "tree.npz");
  mcap::FitOptions options;
  options.k = {3};
  options.covariates = {{"dose", {}}};
  for (int i = 0; i < 60; ++i) options.covariates[0].values.push_back(i % 7);
  const mcap::Assays assays{{"rna", mcap::DenseView{data.rows.data(), 60, 30, 40, 1}},
                            {"protein", mcap::DenseView{&data.rows[30], 60, 10, 40, 1}}};
  mcap::save(mcap::fit(assays, options), folder / "assays.npz");
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
