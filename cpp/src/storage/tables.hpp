// Enums as text, and vectors of structs as records: both ways. Reading throws if one is wrong.
#pragma once

#include <tuple>

#include "data/preprocessing/normalization.hpp"
#include "mcap/tree.hpp"
#include "storage/member.hpp"

namespace mcap::detail {

using Texts = std::vector<std::string>;

// The names that a file has for an enum's values, in their order.
inline Texts names_of(Method /*kind*/) { return {"robust", "paper"}; }
inline Texts names_of(Projection /*kind*/) { return {"pca", "gaussian", "achlioptas", "li"}; }
inline Texts names_of(Scaling /*kind*/) { return {"auto", "none", "standard", "variable"}; }
inline Texts names_of(Covariance /*kind*/) { return {"auto", "own", "shared", "round"}; }
inline Texts names_of(Weighting /*kind*/) { return {"auto", "equal", "agreement", "shared"}; }
inline Texts names_of(Normalize /*kind*/) { return {"auto", "log", "none"}; }
inline Texts names_of(Ensemble /*kind*/) {
  return {"means", "covariances", "hidden", "paper", "alone"};
}

template <class Enum>
std::string name_of(Enum value) {
  return names_of(value).at(static_cast<std::size_t>(value));
}

template <class Enum>
Enum named(const std::string& name) {
  const Texts names = names_of(Enum());
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) damaged("it names a method or a model that is not known");
  return static_cast<Enum>(found - names.begin());
}

/// Calls visit(name, pointer to member) for each column of a table of these rows.
template <class Entry, class Visit>
void for_each_column(const Visit& visit) {
  if constexpr (std::is_same_v<Entry, Candidate>) {
    visit("k", &Entry::k), visit("q", &Entry::q), visit("stability", &Entry::stability);
  } else if constexpr (std::is_same_v<Entry, Evidence>) {
    visit("k", &Entry::k), visit("ensemble", &Entry::ensemble),
        visit("agreement", &Entry::agreement);
    visit("supported_entropy", &Entry::supported_entropy), visit("score", &Entry::score);
  } else if constexpr (std::is_same_v<Entry, Level>) {
    visit("k", &Entry::k), visit("p_value", &Entry::p_value),
        visit("separation", &Entry::separation);
  } else if constexpr (std::is_same_v<Entry, AssayReport>) {
    visit("features", &Entry::features), visit("samples", &Entry::samples),
        visit("weight", &Entry::weight);
    visit("share", &Entry::share), visit("agreement", &Entry::agreement);
  } else if constexpr (std::is_same_v<Entry, LogScale>) {
    visit("target", &Entry::target), visit("largest", &Entry::largest);
  } else {
    static_assert(std::is_same_v<Entry, TreeNode>);
    visit("parent", &Entry::parent), visit("depth", &Entry::depth), visit("size", &Entry::size);
    visit("p_value", &Entry::p_value), visit("stability", &Entry::stability),
        visit("separation", &Entry::separation);
  }
}

template <class Entry>
Member table_member(const std::vector<Entry>& table) {
  std::vector<std::pair<std::string, Member>> columns;
  for_each_column<Entry>([&](const char* name, auto field) {
    using T = std::decay_t<decltype(table[0].*field)>;
    if constexpr (std::is_enum_v<T>) {
      Texts texts(table.size());
      for (Index i = 0; i < length(table); ++i) texts[i] = name_of(table[i].*field);
      columns.emplace_back(name,
                           texts_member(texts, texts_member(names_of(T())).entry_bytes() / 4));
    } else {
      std::vector<std::conditional_t<std::is_integral_v<T>, std::int64_t, double>> values(
          table.size());
      for (Index i = 0; i < length(table); ++i) values[i] = table[i].*field;
      columns.emplace_back(name, member_of(values));
    }
  });
  return records_member(columns);
}

/// The member may have further columns.
template <class Entry>
std::vector<Entry> table_in(const Member& member) {
  std::vector<Entry> table(member.count());
  for_each_column<Entry>([&](const char* name, auto field) {
    using T = std::decay_t<decltype(table[0].*field)>;
    Index i = 0;
    if constexpr (std::is_enum_v<T>) {
      for (const std::string& text : member.texts(member.column(name)))
        table[i++].*field = named<T>(text);
    } else {
      for (const T value : member.values<T>(member.column(name))) table[i++].*field = value;
    }
  });
  return table;
}

}  // namespace mcap::detail
