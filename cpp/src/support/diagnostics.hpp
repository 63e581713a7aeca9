// Diagnostics put together from parts. Each part has its text for C++, and those that another
// language would word otherwise are kept apart, so that no one has to read the message back.
#pragma once

#include <locale>
#include <sstream>
#include <string>
#include <vector>

#include "mcap/diagnostic.hpp"
#include "support/index.hpp"

namespace mcap::detail {

template <class... Parts>
std::string message(const Parts&... parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  (text << ... << parts);
  return text.str();
}

/// Words that depend on the caller's language. python/mcap/_support/diagnostics.py has each key.
struct Term {
  const char *key, *text;
};
constexpr Term kAllowMissing{"allow_missing", "set allow_missing in the options"},
    kPassBatch{"pass_batch", "Set batch in the options"}, kBatchOption{"batch", "batches"},
    kFeaturesOption{"features", "NetworkOptions::features"},
    kNeighborhood{"neighborhood", "Estimator::Neighborhood"}, kNan{"nan", "NaN"},
    kTestEdges{"test_edges", "Set test in the options"},
    kPassCovariates{"pass_covariates", "Set covariates in the options"},
    kAsAssays{"as_assays", "pass them as mcap::Assays"};

enum class Subject : std::uint8_t { Rows, Features, Clusters, Batches };

/// What a diagnostic is about, with no words of its own.
struct Meant {
  Subject subject;
  std::vector<Index> items;
};
/// The same, listed in the message. A language that has their names may put those instead.
struct Listed : Meant {};

struct Words {
  struct Part {
    std::string key;  ///< A term's; "features_listed" and the like; or empty, for fixed text.
    std::string text;
    std::vector<Index> items = {};
  };
  std::vector<Part> parts;
};

using Diagnostics = std::vector<Diagnostic>;

void add_part(Diagnostic& to, const Words::Part& part);
void add_part(Diagnostic& to, const Meant& meant);
void add_part(Diagnostic& to, const Listed& listed);
void add_part(Diagnostic& to, const Term& term);
void add_part(Diagnostic& to, const std::string& text);
/// Its words and its subjects.
void add_part(Diagnostic& to, const Diagnostic& other);
template <class Printable>
void add_part(Diagnostic& to, const Printable& value) {
  add_part(to, message(value));
}

template <class... Parts>
Diagnostic diagnostic(std::string code, const Parts&... parts) {
  Diagnostic out{std::move(code), {}};
  (add_part(out, parts), ...);
  return out;
}

inline void append(Diagnostics& to, const Diagnostics& more) {
  to.insert(to.end(), more.begin(), more.end());
}

/// Adds to a result's diagnostics and to its warnings, which go side by side.
template <class Result>
void warn(Result& result, const Diagnostics& found) {
  append(result.diagnostics, found);
  for (const Diagnostic& warning : found) result.warnings.push_back(warning.message);
}

}  // namespace mcap::detail
