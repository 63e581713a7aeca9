// Saving and loading, in the format that Python's save and load use.
// A file that is damaged, foreign or newer throws InvalidInput, and one past memory TooLarge. A
// path or a stream that fails throws std::system_error.
#pragma once

#include <filesystem>
#include <iosfwd>

#include "mcap/fit.hpp"
#include "mcap/tree.hpp"

namespace mcap {

/// A file never holds the values of the samples' covariates.
struct SaveOptions {
  bool samples = true;  ///< If not, it predicts, and holds no sample's name, label or scores.
};

/// If it fails, a file that was at `path` is left as it was.
void save(const FitResult& result, const std::filesystem::path& path,
          const SaveOptions& options = {});
void save(const Tree& tree, const std::filesystem::path& path, const SaveOptions& options = {});
/// Streams must be binary, and need not be able to seek.
void save(const FitResult& result, std::ostream& stream, const SaveOptions& options = {});
void save(const Tree& tree, std::ostream& stream, const SaveOptions& options = {});

FitResult load(const std::filesystem::path& path);
Tree load_tree(const std::filesystem::path& path);
/// Reads to the end of what one save wrote, and no further.
FitResult load(std::istream& stream);
Tree load_tree(std::istream& stream);

}  // namespace mcap
