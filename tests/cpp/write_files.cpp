// Saves what the examples do not, for .ci/hosts.py to open in Python. Usage: write_files FOLDER
#include <fstream>
#include <iostream>

#include "data.hpp"

int main(int count, char** arguments) try {
  if (count != 2) throw std::invalid_argument("Usage: write_files FOLDER");
  const std::filesystem::path folder = arguments[1];
  const Data data(60, 40, 3);
  std::ofstream values(folder / "x.txt");
  for (const double x : data.rows) values << x << '\n';
  mcap::save(mcap::tree(data.dense()), folder / "tree.npz");
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
