#include "storage/tables.hpp"

namespace mcap::detail {
namespace {

using Columns = std::vector<std::pair<std::string, Member>>;

/// Calls visit(name, the row's field) for each field, in the file's order.
template <class Visit>
void for_each_field(Candidate& row, const Visit& visit) {
  visit("k", row.k), visit("q", row.q), visit("stability", row.stability), visit("gain", row.gain);
}
template <class Visit>
void for_each_field(Evidence& row, const Visit& visit) {
  visit("k", row.candidate.k), visit("q", row.candidate.q);
  visit("scaling", row.scaling), visit("covariance", row.covariance);
  visit("n_subsamples", row.n_subsamples);
  visit("stability", row.candidate.stability), visit("gain", row.candidate.gain);
  visit("agreement", row.agreement), visit("score", row.score);
}
template <class Visit>
void for_each_field(TreeNode& row, const Visit& visit) {
  visit("parent", row.parent), visit("depth", row.depth), visit("size", row.size);
  visit("p_value", row.p_value), visit("stability", row.stability);
  visit("separation", row.separation);
}

/// The same field of another row.
template <class Entry, class T>
T& field_of(Entry& row, const Entry& model, const T& field) {
  const auto offset = reinterpret_cast<const char*>(&field) - reinterpret_cast<const char*>(&model);
  return *reinterpret_cast<T*>(reinterpret_cast<char*>(&row) + offset);
}

template <class Entry>
Member table_member(std::vector<Entry> table) {
  Columns columns;
  Entry model;
  for_each_field(model, [&](const char* name, auto& field) {
    using T = std::decay_t<decltype(field)>;
    if constexpr (std::is_enum_v<T>) {
      std::vector<std::string> texts;
      texts.reserve(table.size());
      for (Entry& row : table) texts.push_back(name_of(field_of(row, model, field)));
      columns.emplace_back(name,
                           texts_member(texts, texts_member(names_of(T())).entry_bytes() / 4));
    } else {
      std::vector<std::conditional_t<std::is_integral_v<T>, std::int64_t, double>> values;
      values.reserve(table.size());
      for (Entry& row : table) values.push_back(field_of(row, model, field));
      columns.emplace_back(name, member_of(values));
    }
  });
  return records_member(columns);
}

template <class Entry>
std::vector<Entry> table_in(const Member& member, const std::string& title) {
  std::vector<Entry> table(member.count());
  Entry model;
  Index at = 0;
  for_each_field(model, [&](const char* name, auto& field) {
    using T = std::decay_t<decltype(field)>;
    if (at == length(member.fields) || member.fields[at].first != name)
      damaged(title + " has the wrong fields");
    Index i = 0;
    if constexpr (std::is_enum_v<T>) {
      for (const std::string& text : member.texts(at))
        field_of(table[i++], model, field) = named<T>(text);
    } else {
      for (const T value : member.values<T>(at)) field_of(table[i++], model, field) = value;
    }
    ++at;
  });
  if (at < length(member.fields)) damaged(title + " has the wrong fields");
  return table;
}

}  // namespace

std::vector<std::string> names_of(Method /*kind*/) { return {"robust", "paper"}; }
std::vector<std::string> names_of(Projection /*kind*/) {
  return {"pca", "gaussian", "achlioptas", "li"};
}
std::vector<std::string> names_of(Scaling /*kind*/) {
  return {"auto", "none", "standard", "variable"};
}
std::vector<std::string> names_of(Covariance /*kind*/) {
  return {"auto", "own", "shared", "round"};
}

Member candidates_member(const std::vector<Candidate>& table) { return table_member(table); }
Member evidence_member(const std::vector<Evidence>& table) { return table_member(table); }
Member nodes_member(const std::vector<TreeNode>& table) { return table_member(table); }

std::vector<Candidate> candidates_in(const Member& member) {
  return table_in<Candidate>(member, "selection");
}
std::vector<Evidence> evidence_in(const Member& member) {
  return table_in<Evidence>(member, "evidence");
}
std::vector<TreeNode> nodes_in(const Member& member) { return table_in<TreeNode>(member, "nodes"); }

void add_warnings(Archive& to, const std::vector<std::string>& warnings,
                  const Diagnostics& diagnostics, const Labels& batches) {
  std::vector<std::string> codes(warnings.size(), "unknown");
  Indices subjects;
  for (Index w = 0; w < length(warnings); ++w) {
    // A host may have added warnings of its own, or removed some.
    const auto own = std::find_if(diagnostics.begin(), diagnostics.end(),
                                  [&](const Diagnostic& d) { return d.message == warnings[w]; });
    if (own == diagnostics.end()) continue;
    codes[w] = own->code;
    Indices places;
    for (const std::int32_t label : own->batches)
      places.push_back(std::find(batches.begin(), batches.end(), label) - batches.begin());
    Index kind = 0;
    for (const Indices& items : {own->rows, own->features, own->clusters, places,
                                 Indices(own->node > 0 ? 1 : 0, own->node)}) {
      for (const Index item : items) subjects.insert(subjects.end(), {w, kind, item});
      ++kind;
    }
  }
  to["warnings"] = texts_member(warnings);
  to["diagnostic_codes"] = texts_member(codes);
  to["diagnostic_subjects"] = member_of(subjects, {length(subjects) / 3, 3});
}

Diagnostics diagnostics_in(const Archive& members, const Labels& batches) {
  const std::vector<std::string> warnings = members.at("warnings").texts(),
                                 codes = members.at("diagnostic_codes").texts();
  Diagnostics out;
  for (Index w = 0; w < length(warnings); ++w) out.push_back(diagnostic(codes[w], warnings[w]));
  const Indices subjects = members.at("diagnostic_subjects").values<Index>();
  for (Index at = 0; at < length(subjects); at += 3) {
    Diagnostic& own = out[subjects[at]];
    const Index kind = subjects[at + 1], item = subjects[at + 2];
    if (kind == kNodeSubject) {
      own.node = static_cast<int>(item);
      continue;
    }
    const auto subject = static_cast<Subject>(kind);
    add_part(own, Meant{subject, {subject == Subject::Batches ? batches[item] : item}});
  }
  return out;
}

}  // namespace mcap::detail
