#include "storage/results.hpp"

#include <charconv>
#include <cmath>
#include <numeric>
#include <set>

#include "storage/migrations.hpp"
#include "storage/tables.hpp"
#include "storage/warnings.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// How each type of field is stored: its NumPy kinds, whether it is blank, and both conversions.
/// This one is for numbers and enums.
template <class T>
struct Codec {
  static constexpr const char* kKinds = std::is_enum_v<T>         ? "U"
                                        : std::is_same_v<T, bool> ? "b"
                                        : std::is_integral_v<T>   ? "iu"
                                                                  : "f";
  static bool is_blank(T value) { return value == T(); }
  static Member write(T value, const Indices& /*shape*/) {
    if constexpr (std::is_enum_v<T>) {
      return text_member(name_of(value));
    } else {
      return scalar_member<std::conditional_t<std::is_same_v<T, int>, Index, T>>(value);
    }
  }
  static T read(const Member& member) {
    if constexpr (std::is_enum_v<T>) {
      return named<T>(member.texts()[0]);
    } else {
      return member.values<std::conditional_t<std::is_same_v<T, bool>, int, T>>()[0];
    }
  }
};

template <class T>
struct Codec<std::vector<T>> {
  static constexpr bool kText = std::is_same_v<T, std::string>;
  static constexpr const char* kKinds = kText                   ? "U"
                                        : std::is_class_v<T>    ? "V"
                                        : std::is_integral_v<T> ? "i"
                                                                : "f";
  static bool is_blank(const std::vector<T>& values) { return values.empty(); }
  static Member write(const std::vector<T>& values, const Indices& shape) {
    if constexpr (kText) {
      return texts_member(values);
    } else if constexpr (std::is_class_v<T>) {
      return table_member(values);
    } else {
      Member out = shape.size() > 1 ? member_of(values, shape) : member_of(values);
      require(out.count() == length(values), kAltered);
      return out;
    }
  }
  static std::vector<T> read(const Member& member) {
    if constexpr (kText) {
      return member.texts();
    } else if constexpr (std::is_class_v<T>) {
      return table_in<T>(member);
    } else {
      return member.values<T>();
    }
  }
};

template <class T>
struct Codec<MatrixOf<T>> {
  static constexpr const char* kKinds = Codec<std::vector<T>>::kKinds;
  static bool is_blank(const MatrixOf<T>& matrix) { return matrix.size() == 0; }
  static Member write(const MatrixOf<T>& matrix, const Indices& /*shape*/) {
    return member_of(matrix, {matrix.rows(), matrix.cols()});
  }
  static MatrixOf<T> read(const Member& member) {
    MatrixOf<T> out(member.shape[0], member.shape[1]);
    member.copy_to(out.data());
    return out;
  }
};

template <class Field>
using CodecOf = Codec<std::decay_t<Field>>;

/// Empty if there are none, or they are neither text nor integers.
std::vector<std::string> names_in(const Archive& members, const std::string& name) {
  const auto found = members.find(name);
  if (found == members.end() || found->second.fields[0].second[0] == '>') return {};
  if (found->second.kind() == 'U') return found->second.texts();
  std::vector<std::string> out;
  if (found->second.kind() != 'i') return out;
  for (const Index value : found->second.values<Index>()) out.push_back(message(value));
  return out;
}

/// Names that are as they were loaded keep their type.
void set_names(Archive& to, const char* name, const std::vector<std::string>& names, Index count) {
  if (names == names_in(to, name)) return;
  require(names.empty() || length(names) == count, name, " has ", names.size(),
          " entries, but there are ", count, ". Give one for each, or none.");
  to.erase(name);
  if (!names.empty()) to[name] = texts_member(names);
  // What Python kept beside the old names.
  if (name == std::string("sample_names")) to.erase("index");
  if (name == std::string("feature_names")) to.erase("numbered"), to.erase("columns");
}

void add_levels(Archive& to, const std::vector<Level>& levels, Index n) {
  Indices ks;
  Labels labels;
  for (Index l = 1; l < length(levels); ++l) {
    require(length(levels[l].labels) == n, kAltered);
    ks.push_back(levels[l].k);
    labels.insert(labels.end(), levels[l].labels.begin(), levels[l].labels.end());
  }
  if (!levels.empty()) to["level_verdicts"] = table_member(levels);
  if (ks.empty()) return;
  to["level_labels"] = member_of(labels, {length(ks), n});
  to["level_ks"] = member_of(ks);
}

/// Before format 5, only the first had verdicts.
std::vector<Level> levels_in(const Archive& members, const FitResult& result) {
  std::vector<Level> levels{{result.k, result.labels, result.p_value, NAN}};
  if (members.count("level_ks") > 0) {
    const Labels labels = members.at("level_labels").values<std::int32_t>();
    auto next = labels.begin();
    for (const int k : members.at("level_ks").values<std::int32_t>()) {
      levels.push_back({k, {next, next + length(result.labels)}, NAN, NAN});
      next += length(result.labels);
    }
  }
  if (members.count("level_verdicts") == 0) return levels;
  auto level = levels.begin();
  for (const Level& verdicts : table_in<Level>(members.at("level_verdicts"))) {
    level->p_value = verdicts.p_value;
    (level++)->separation = verdicts.separation;
  }
  return levels;
}

void add_assays(Archive& to, const std::vector<AssayReport>& assays) {
  if (assays.empty()) return;
  Texts names(assays.size());
  for (Index a = 0; a < length(assays); ++a) names[a] = assays[a].name;
  to["assay_names"] = texts_member(names);
  to["assays"] = table_member(assays);
}

std::vector<AssayReport> assays_in(const Archive& members) {
  if (members.count("assays") == 0) return {};
  std::vector<AssayReport> assays = table_in<AssayReport>(members.at("assays"));
  const Texts names = members.at("assay_names").texts();
  for (Index a = 0; a < length(assays); ++a) assays[a].name = names[a];
  return assays;
}

}  // namespace

void add_names(Archive& to, const Texts& samples, const Texts& features, const Texts& batches,
               const Labels& batch_labels) {
  set_names(to, "sample_names", samples, to.count("labels") > 0 ? to.at("labels").count() : 0);
  set_names(to, "feature_names", features, to.at("table").shape[0]);
  Texts spelled;
  for (const std::int32_t label : batch_labels) spelled.push_back(message(label));
  if (!spelled.empty())
    set_names(to, "batch_names", batches.empty() ? spelled : batches, length(spelled));
}

Archive members_of(const FitResult& result) {
  require(result.model != nullptr, kNotFitted);
  const Model& model = *result.model;
  Archive out = model.foreign ? *model.foreign : Archive();
  const Index n = length(result.labels);
  for_each_field(result, model, [&](const Spec& spec, const auto& field) {
    const bool required = spec.is(Spec::kRequired) && (n > 0 || !spec.is(Spec::kOfSamples));
    if (!required && !spec.is(Spec::kMayBeUnknown | Spec::kEvenIfBlank) &&
        CodecOf<decltype(field)>::is_blank(field))
      return;
    Indices shape;
    for (const char axis : std::string_view(spec.axes))
      shape.push_back(axis == 'n' ? n : axis == 'k' ? result.k : result.q);
    out.try_emplace(spec.name, CodecOf<decltype(field)>::write(field, shape));
  });
  if (model.map.sparse.width == 0) out.erase("sparse_starts");
  add_names(out, result.sample_names, result.feature_names, result.batch_names,
            model.input.batch_labels);
  add_levels(out, result.levels, n);
  add_assays(out, result.assays);
  add_warnings(out, result.warnings, result.diagnostics, model.input.batch_labels);
  return out;
}

FitResult result_in(const Archive& members, Labels batch_labels) {
  FitResult out;
  const auto model = std::make_shared<Model>();
  Archive foreign;
  const auto pass_on = [&](const char* name) {
    if (members.count(name) > 0) foreign[name] = owning(members.at(name));
  };
  for (const Spec& spec : kForeign) pass_on(spec.name);
  const bool former = is_former(members.at("evidence"));
  if (former) pass_on("selection"), pass_on("evidence");
  model->foreign = std::make_shared<Archive>(std::move(foreign));

  out.k = static_cast<int>(members.at("means").shape[0]);
  out.q = static_cast<int>(members.at("means").shape[1]);
  out.p_value = NAN;
  out.p_values = out.separation = std::vector<double>(Index{out.k} * out.k, NAN);
  for_each_field(out, *model, [&](const Spec& spec, auto& field) {
    const auto found = members.find(spec.name);
    if (found != members.end() && !(former && found->first == "evidence"))
      field = CodecOf<decltype(field)>::read(found->second);
  });
  if (members.count("sparse_starts") > 0) model->map.sparse.width = out.q;
  model->input.batch_labels = std::move(batch_labels);
  // A file from before ridges were kept: its components are taken to stand clear of the noise.
  constexpr double kSlightRidge = 0.01;
  if (model->input.ridges.size() == 0 && model->projection == Projection::Pca)
    model->input.ridges.setConstant(1, out.q, kSlightRidge);
  out.model = model;
  out.levels = levels_in(members, out);
  out.assays = assays_in(members);
  out.normalization = model->normalization.applied(length(out.assays));
  warn(out, diagnostics_in(members, model->input.batch_labels));
  out.sample_names = names_in(members, "sample_names");
  out.feature_names = names_in(members, "feature_names");
  out.batch_names = names_in(members, "batch_names");
  return out;
}

Labels batch_labels_in(const Archive& members, bool spelled) {
  const std::vector<std::string> names = names_in(members, "batch_names");
  Labels labels(names.size()), places(names.size());
  std::iota(places.begin(), places.end(), 0);
  if (!spelled) return places;
  for (Index b = 0; b < length(names); ++b) {
    std::from_chars(names[b].data(), names[b].data() + names[b].size(), labels[b]);
    if (message(labels[b]) != names[b]) return places;
  }
  return std::set(labels.begin(), labels.end()).size() == labels.size() ? labels : places;
}

const std::vector<Spec>& result_specs() {
  static const std::vector<Spec> specs = [] {
    std::vector<Spec> all;
    const FitResult result;
    const Model model;
    for_each_field(result, model, [&](Spec spec, const auto& field) {
      spec.kinds = CodecOf<decltype(field)>::kKinds;
      all.push_back(spec);
    });
    all.insert(all.end(), kReshaped.begin(), kReshaped.end());
    all.insert(all.end(), kForeign.begin(), kForeign.end());
    return all;
  }();
  return specs;
}

}  // namespace mcap::detail
