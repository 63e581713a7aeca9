#include "storage/warnings.hpp"

namespace mcap::detail {

void add_warnings(Archive& to, const std::vector<std::string>& warnings,
                  const Diagnostics& diagnostics, const Labels& batches) {
  std::vector<std::string> codes(warnings.size(), "unknown");
  Indices subjects;
  for (Index w = 0; w < length(warnings); ++w) {
    // A host may have added warnings of its own, or removed some.
    const auto found = std::find_if(diagnostics.begin(), diagnostics.end(),
                                    [&](const Diagnostic& d) { return d.message == warnings[w]; });
    if (found == diagnostics.end()) continue;
    codes[w] = found->code;
    Indices places;
    for (const std::int32_t label : found->batches)
      places.push_back(std::find(batches.begin(), batches.end(), label) - batches.begin());
    Index kind = 0;
    for (const Indices& items : {found->rows, found->features, found->clusters, places,
                                 Indices(found->node > 0 ? 1 : 0, found->node)}) {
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
    Diagnostic& warning = out[subjects[at]];
    const Index kind = subjects[at + 1], item = subjects[at + 2];
    if (kind == kNodeSubject) {
      warning.node = static_cast<int>(item);
      continue;
    }
    const auto subject = static_cast<Subject>(kind);
    add_part(warning, Meant{subject, {subject == Subject::Batches ? batches[item] : item}});
  }
  return out;
}

void remove_warnings_of_rows(Archive& members) {
  const Indices subjects = members.at("diagnostic_subjects").values<Index>();
  // Batches keep their places, of which none is past the largest subject that is a batch.
  Labels places;
  for (Index at = 0; at < length(subjects); at += 3) {
    while (subjects[at + 1] == static_cast<Index>(Subject::Batches) &&
           length(places) <= subjects[at + 2])
      places.push_back(static_cast<std::int32_t>(places.size()));
  }
  const Diagnostics all = diagnostics_in(members, places);
  std::vector<std::string> kept;
  for (const Diagnostic& warning : all) {
    if (warning.rows.empty()) kept.push_back(warning.message);
  }
  add_warnings(members, kept, all, places);
}

}  // namespace mcap::detail
