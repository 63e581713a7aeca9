#include "mcap/storage.hpp"

#include <ostream>

#include "storage/files.hpp"
#include "storage/format.hpp"
#include "storage/npz.hpp"
#include "storage/results.hpp"
#include "storage/trees.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace {

using detail::Archive;
using detail::require;

/// Throws if it could not be loaded again.
Archive to_save(const Archive& members, const SaveOptions& options) {
  Archive saved = sealed(members, options.samples ? detail::Keep::Samples : detail::Keep::Model);
  try {
    opened(saved);
  } catch (const InvalidInput&) {
    detail::reject("invalid_input", detail::kAltered);
  }
  return saved;
}

void write_stream(const Archive& saved, std::ostream& stream) {
  write_npz(saved, [&](const char* bytes, detail::Index size) { stream.write(bytes, size); });
  if (!stream.flush())
    throw std::system_error(std::make_error_code(std::errc::io_error), "Cannot save");
}

template <class Loaded>
Loaded load_from(const std::string& what, const std::function<Archive()>& read) {
  try {
    const Archive members = opened(read());
    if constexpr (std::is_same_v<Loaded, Tree>) {
      require(is_tree(members), "it holds a result, and no tree. Use load.");
      return tree_in(members, true);
    } else {
      require(!is_tree(members), "it holds a tree. Use load_tree.");
      return result_in(members, batch_labels_in(members, true));
    }
  } catch (const InvalidInput& error) {
    throw InvalidInput(detail::diagnostic(error.diagnostic().code, "Cannot load ", what, ": ",
                                          error.diagnostic()));
  }
}

}  // namespace

void save(const FitResult& result, const std::filesystem::path& path, const SaveOptions& options) {
  write_file(to_save(detail::members_of(result), options), path);
}

void save(const FitResult& result, std::ostream& stream, const SaveOptions& options) {
  write_stream(to_save(detail::members_of(result), options), stream);
}

void save(const Tree& tree, const std::filesystem::path& path, const SaveOptions& options) {
  write_file(to_save(detail::members_of(tree), options), path);
}

void save(const Tree& tree, std::ostream& stream, const SaveOptions& options) {
  write_stream(to_save(detail::members_of(tree), options), stream);
}

FitResult load(const std::filesystem::path& path) {
  return load_from<FitResult>(detail::message(path), [&] { return detail::read_file(path); });
}

FitResult load(std::istream& stream) {
  return load_from<FitResult>("the stream", [&] { return detail::read_npz(stream); });
}

Tree load_tree(const std::filesystem::path& path) {
  return load_from<Tree>(detail::message(path), [&] { return detail::read_file(path); });
}

Tree load_tree(std::istream& stream) {
  return load_from<Tree>("the stream", [&] { return detail::read_npz(stream); });
}

}  // namespace mcap
