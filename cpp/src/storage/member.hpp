// The arrays that a saved file holds, as NumPy describes them.
#pragma once

#include <cstring>
#include <map>
#include <memory>
#include <string>
#include <type_traits>

#include "support/arrays.hpp"

namespace mcap::detail {

/// Throws InvalidInput, for a file that is not as it was saved.
[[noreturn]] void damaged(const std::string& reason);

/// Its name, and NumPy's string for its type, such as "<f8".
using Field = std::pair<std::string, std::string>;

/// The bytes that a value of that type takes. Throws for a type that no file has.
Index size_of_type(const std::string& type);

template <class T>
std::string type_of() {
  if (std::is_same_v<T, bool>) return "|b1";
  const char kind = std::is_floating_point_v<T> ? 'f' : std::is_signed_v<T> ? 'i' : 'u';
  return {'<', kind, static_cast<char>('0' + sizeof(T))};
}

/// Row-major.
struct Member {
  std::vector<Field> fields;  ///< A single one with no name, unless its entries are records.
  Indices shape;
  const char* data = nullptr;
  std::shared_ptr<const void> owner = {};  ///< Null if the data is borrowed.

  /// NumPy's letter for it; V for records.
  char kind() const { return fields[0].first.empty() ? fields[0].second[1] : 'V'; }
  Index count() const;
  Index entry_bytes() const;
  /// The place of the field with this name. Throws if there is none.
  Index column(const std::string& name) const;

  /// Its entries, or one field of each, converted. Throws unless they are numbers.
  template <class T>
  std::vector<T> values(Index field = 0) const {
    std::vector<T> out(count());
    copy_to(out.data(), field);
    return out;
  }
  template <class T>
  void copy_to(T* out, Index field = 0) const;
  /// Likewise, in UTF-8. Throws unless they are text.
  std::vector<std::string> texts(Index field = 0) const;
};

using Archive = std::map<std::string, Member>;

/// Borrows the values of a container that is const, and takes those of one that is not.
template <class Container>
Member member_of(Container& values, Indices shape) {
  Member out{{{"", type_of<std::decay_t<decltype(*values.data())>>()}}, std::move(shape)};
  const Container* held = &values;
  if constexpr (!std::is_const_v<Container>) {
    out.owner = std::make_shared<Container>(std::move(values));
    held = static_cast<const Container*>(out.owner.get());
  }
  out.data = reinterpret_cast<const char*>(held->data());
  return out;
}

template <class Container>
Member member_of(Container& values) {
  return member_of(values, {length(values)});
}

template <class T>
Member scalar_member(T value) {
  const auto held = std::make_shared<T>(value);
  return {{{"", type_of<T>()}}, {}, reinterpret_cast<const char*>(held.get()), held};
}

/// With its own copy of the data, if that was borrowed.
Member owning(Member member);

Member text_member(const std::string& text);
/// Each takes at least `width` characters.
Member texts_member(const std::vector<std::string>& texts, Index width = 1);
/// Records, from named columns of one length.
Member records_member(const std::vector<std::pair<std::string, Member>>& columns);

}  // namespace mcap::detail
