#include "support/diagnostics.hpp"

#include <array>

namespace mcap::detail {
namespace {

template <class T, class Item>
void extend(std::vector<T>& to, const std::vector<Item>& items) {
  for (const Item item : items) to.push_back(static_cast<T>(item));
}

}  // namespace

void add_part(Diagnostic& to, const Words::Part& part) {
  auto words = std::make_shared<Words>(to.words ? *to.words : Words());
  words->parts.push_back(part);
  to.words = std::move(words);
  to.message += part.text;
}

void add_part(Diagnostic& to, const Meant& meant) {
  if (meant.subject == Subject::Batches) return extend(to.batches, meant.items);
  const std::array lists{&to.rows, &to.features, &to.clusters};
  extend(*lists.at(static_cast<std::size_t>(meant.subject)), meant.items);
}

void add_part(Diagnostic& to, const Listed& listed) {
  const std::array keys{"rows_listed", "features_listed", "clusters_listed", "batches_listed"};
  add_part(to, static_cast<const Meant&>(listed));
  std::string text;
  for (const Index item : listed.items) text += message(text.empty() ? "" : ", ", item);
  if (listed.subject == Subject::Features || listed.subject == Subject::Batches)
    text = "[" + text + "]";
  add_part(to, Words::Part{keys.at(static_cast<std::size_t>(listed.subject)), text, listed.items});
}

void add_part(Diagnostic& to, const Term& term) { add_part(to, Words::Part{term.key, term.text}); }

void add_part(Diagnostic& to, const std::string& text) { add_part(to, Words::Part{"", text}); }

void add_part(Diagnostic& to, const Diagnostic& other) {
  if (other.words) {
    for (const Words::Part& part : other.words->parts) add_part(to, part);
  }
  extend(to.rows, other.rows);
  extend(to.features, other.features);
  extend(to.clusters, other.clusters);
  extend(to.batches, other.batches);
}

}  // namespace mcap::detail
