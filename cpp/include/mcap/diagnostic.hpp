// Warnings and errors as data. docs/diagnostics.md lists the codes.
#pragma once

#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace mcap {

namespace detail {
struct Words;
}

struct Diagnostic {
  std::string code;     ///< Keeps its meaning in every release. New ones may be added.
  std::string message;  ///< For people. Its words may change.
  // What is meant. Any may be empty.
  std::vector<std::int64_t> rows = {}, features = {}, clusters = {};
  std::vector<std::int32_t> batches = {};  ///< Their labels.
  int node = 0;  ///< In a tree, the node whose fit is meant, and whose clusters those are.
  std::shared_ptr<const detail::Words> words = {};  ///< The message in parts, for the bindings.
};

namespace detail {

template <class Base>
class Diagnosed : public Base {
 public:
  explicit Diagnosed(Diagnostic diagnostic)
      : Base(diagnostic.message),
        diagnostic_(std::make_shared<Diagnostic>(std::move(diagnostic))) {}

  const Diagnostic& diagnostic() const { return *diagnostic_; }

 private:
  std::shared_ptr<const Diagnostic> diagnostic_;  // Shared, since copying must not throw.
};

}  // namespace detail

/// Bad data, a bad option or a damaged file. diagnostic() says which.
class InvalidInput : public detail::Diagnosed<std::invalid_argument> {
 public:
  using Diagnosed::Diagnosed;
};

/// The problem needs more memory than the machine has.
class TooLarge : public detail::Diagnosed<std::runtime_error> {
 public:
  using Diagnosed::Diagnosed;
};

}  // namespace mcap
