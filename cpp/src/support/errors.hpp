// Error messages put together from parts.
#pragma once

#include <locale>
#include <sstream>
#include <stdexcept>
#include <string>

namespace mcap::detail {

constexpr const char* kAltered =
    "The result's arrays do not match its k, q and features: it has been altered. Fit again.";

template <class... Parts>
std::string message(const Parts&... parts) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  (text << ... << parts);
  return text.str();
}

template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (!condition) throw std::invalid_argument(message(parts...));
}

template <class T>
void require_between(const char* name, T value, T low, T high) {
  require(value >= low && value <= high, name, " must be between ", low, " and ", high, "; got ",
          value, ".");
}

}  // namespace mcap::detail
