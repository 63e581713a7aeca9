#include "storage/tables.hpp"

#include <cmath>

#include "preparation/covariates.hpp"

namespace mcap::detail {
namespace {

using Columns = std::vector<std::pair<std::string, Member>>;

/// Calls visit(name, the row's field) for each field, in the file's order.
template <class Visit>
void for_each_field(Candidate& row, const Visit& visit) {
  visit("k", row.k), visit("q", row.q), visit("stability", row.stability);
}
template <class Visit>
void for_each_field(Evidence& row, const Visit& visit) {
  visit("k", row.k), visit("ensemble", row.ensemble), visit("agreement", row.agreement);
  visit("supported_entropy", row.supported_entropy), visit("score", row.score);
}
template <class Visit>
void for_each_field(Level& row, const Visit& visit) {
  visit("k", row.k), visit("p_value", row.p_value), visit("separation", row.separation);
}

/// The same two tables in formats 1 to 4, which had a row for each model.
struct FormerCandidate : Candidate {
  double gain = 0;
};
struct FormerEvidence : FormerCandidate {
  Scaling scaling = Scaling::None;
  Covariance covariance = Covariance::Own;
  int n_subsamples = 0;
  double agreement = 1, score = NAN;
};
struct FormerAssayEvidence : FormerEvidence {
  Weighting weighting = Weighting::Auto;
};
template <class Visit>
void for_each_field(FormerCandidate& row, const Visit& visit) {
  for_each_field(static_cast<Candidate&>(row), visit), visit("gain", row.gain);
}
template <class Visit>
void for_each_field(FormerEvidence& row, const Visit& visit) {
  visit("k", row.k), visit("q", row.q), visit("scaling", row.scaling);
  visit("covariance", row.covariance), visit("n_subsamples", row.n_subsamples);
  visit("stability", row.stability), visit("gain", row.gain);
  visit("agreement", row.agreement), visit("score", row.score);
}
template <class Visit>
void for_each_field(FormerAssayEvidence& row, const Visit& visit) {
  for_each_field(static_cast<FormerEvidence&>(row), visit), visit("weighting", row.weighting);
}

template <class Visit>
void for_each_field(AssayReport& row, const Visit& visit) {
  visit("features", row.features), visit("samples", row.samples), visit("weight", row.weight);
  visit("share", row.share), visit("agreement", row.agreement);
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
std::vector<std::string> names_of(Weighting /*kind*/) {
  return {"auto", "equal", "agreement", "shared"};
}
std::vector<std::string> names_of(Ensemble /*kind*/) {
  return {"means", "covariances", "hidden", "paper"};
}

Member candidates_member(const std::vector<Candidate>& table) { return table_member(table); }
Member evidence_member(const std::vector<Evidence>& table) { return table_member(table); }
Member level_verdicts_member(const std::vector<Level>& table) { return table_member(table); }
Member nodes_member(const std::vector<TreeNode>& table) { return table_member(table); }

bool is_former(const Member& table) {
  return std::any_of(table.fields.begin(), table.fields.end(),
                     [](const Field& field) { return field.first == "gain"; });
}

Member former_evidence(const Member& selection, int subsamples) {
  std::vector<FormerEvidence> table;
  for (const FormerCandidate& row : table_in<FormerCandidate>(selection, "selection"))
    table.push_back({row, Scaling::None, Covariance::Own, subsamples});
  return table_member(table);
}

std::vector<Candidate> candidates_in(const Member& member) {
  if (!is_former(member)) return table_in<Candidate>(member, "selection");
  const std::vector<FormerCandidate> former = table_in<FormerCandidate>(member, "selection");
  return {former.begin(), former.end()};
}
std::vector<Evidence> evidence_in(const Member& member) {
  if (!is_former(member)) return table_in<Evidence>(member, "evidence");
  if (member.fields.back().first == "weighting") {
    table_in<FormerAssayEvidence>(member, "evidence");
  } else {
    table_in<FormerEvidence>(member, "evidence");
  }
  return {};
}
std::vector<Level> level_verdicts_in(const Member& member) {
  return table_in<Level>(member, "level_verdicts");
}
std::vector<TreeNode> nodes_in(const Member& member) { return table_in<TreeNode>(member, "nodes"); }

void add_assays(Archive& to, const std::vector<AssayReport>& assays) {
  if (assays.empty()) return;
  std::vector<std::string> names;
  names.reserve(assays.size());
  for (const AssayReport& own : assays) names.push_back(own.name);
  to["assay_names"] = texts_member(names);
  to["assays"] = table_member(assays);
}

std::vector<AssayReport> assays_in(const Archive& members) {
  if (members.count("assays") + members.count("assay_names") == 0) return {};
  if (members.count("assays") != members.count("assay_names")) damaged("the assays lack names");
  std::vector<AssayReport> assays = table_in<AssayReport>(members.at("assays"), "assays");
  const std::vector<std::string> names = members.at("assay_names").texts();
  for (Index a = 0; a < length(assays); ++a) assays[a].name = names.at(a);
  return assays;
}

void add_covariates(Archive& to, const Covariates& covariates) {
  if (covariates.empty()) return;
  std::vector<std::string> names, levels;
  std::vector<double> values;
  Indices owners;
  for (const Covariate& own : covariates) {
    owners.insert(owners.end(), own.levels.size(), length(names));
    names.push_back(own.name);
    levels.insert(levels.end(), own.levels.begin(), own.levels.end());
    values.insert(values.end(), own.values.begin(), own.values.end());
  }
  to["covariate_names"] = texts_member(names);
  to["covariate_values"] = member_of(values, {length(names), length(covariates[0].values)});
  to["covariate_levels"] = texts_member(levels);
  to["covariate_owners"] = member_of(owners);
}

Covariates covariates_in(const Archive& members) {
  const std::size_t found = members.count("covariate_names") + members.count("covariate_values") +
                            members.count("covariate_levels") + members.count("covariate_owners");
  if (found == 0) return {};
  if (found < 4) damaged("the covariates are incomplete");
  const std::vector<double> values = members.at("covariate_values").values<double>();
  const Index n = members.at("covariate_values").shape.at(1);
  Covariates out;
  for (const std::string& name : members.at("covariate_names").texts()) {
    const auto first = values.begin() + length(out) * n;
    out.push_back({name, {first, first + n}});
  }
  const std::vector<std::string> levels = members.at("covariate_levels").texts();
  const Indices owners = members.at("covariate_owners").values<Index>();
  for (Index l = 0; l < length(levels); ++l) {
    if (owners[l] < 0 || owners[l] >= length(out)) damaged("covariate_owners are out of range");
    out[owners[l]].levels.push_back(levels[l]);
  }
  try {
    check_covariates(out, n);
  } catch (const InvalidInput&) {
    damaged("the covariates are impossible");
  }
  return out;
}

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
