#include "storage/results.hpp"

#include <charconv>
#include <cmath>
#include <numeric>
#include <set>

#include "storage/checks.hpp"
#include "storage/parts.hpp"
#include "storage/tables.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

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
void add_names(Archive& to, const char* name, const std::vector<std::string>& names, Index count) {
  if (names == names_in(to, name)) return;
  require(names.empty() || length(names) == count, name, " has ", names.size(),
          " entries, but there are ", count, ". Give one for each, or none.");
  to.erase(name);
  if (!names.empty()) to[name] = texts_member(names);
  // What Python kept beside the old names.
  if (name == std::string("sample_names")) to.erase("index");
  if (name == std::string("feature_names")) to.erase("numbered"), to.erase("columns");
}

void add_batches(Archive& to, const FitResult& result, const Model& model) {
  const Labels& labels = model.input.batch_labels;
  if (labels.empty()) return;
  std::map<std::int32_t, std::int32_t> place;
  std::vector<std::string> spelled;
  for (const std::int32_t label : labels) {
    place[label] = static_cast<std::int32_t>(spelled.size());
    spelled.push_back(message(label));
  }
  Labels codes = model.batch;
  for (std::int32_t& code : codes) code = place.at(code);
  if (!codes.empty()) to["batch"] = member_of(codes);
  add_names(to, "batch_names", result.batch_names.empty() ? spelled : result.batch_names,
            length(labels));
}

void add_levels(Archive& to, const std::vector<Level>& levels, Index n) {
  Indices ks;
  Labels labels;
  for (Index l = 1; l < length(levels); ++l) {
    require(length(levels[l].labels) == n, kAltered);
    ks.push_back(levels[l].k);
    labels.insert(labels.end(), levels[l].labels.begin(), levels[l].labels.end());
  }
  if (ks.empty()) return;
  to["level_labels"] = member_of(labels, {length(ks), n});
  to["level_ks"] = member_of(ks);
}

template <class AnyResult, class AnyModel>
Archive collect(AnyResult& result, AnyModel& model) {
  Archive out = model.foreign ? *model.foreign : Archive();
  const Index n = length(result.labels), k = result.k, q = result.q;
  add_names(out, "sample_names", result.sample_names, n);
  add_names(out, "feature_names", result.feature_names, model.map.features());
  add_batches(out, result, model);
  add_levels(out, result.levels, n);
  add_covariates(out, model.covariates);
  add_assays(out, result.assays);
  if (!result.assays.empty()) out["weighting"] = text_member(name_of(result.weighting));
  add_warnings(out, result.warnings, result.diagnostics, model.input.batch_labels);
  if (out.count("evidence") == 0) {  // Else it has the tables of a former format.
    out["selection"] = candidates_member(result.selection);
    out["evidence"] = evidence_member(result.evidence);
    if (!result.levels.empty()) out["level_verdicts"] = level_verdicts_member(result.levels);
  }
  out["method"] = text_member(name_of(model.method));
  out["projection"] = text_member(name_of(model.projection));
  out["scaling"] = text_member(name_of(result.scaling));
  out["covariance"] = text_member(name_of(result.covariance));
  out["seed"] = scalar_member(model.seed);
  out["dof"] = scalar_member(model.dof);
  out["allow_missing"] = scalar_member(model.allow_missing);
  out["log_likelihood"] = scalar_member(result.log_likelihood);
  out["converged"] = scalar_member(result.converged);
  out["n_iter"] = scalar_member(Index{result.n_iter});
  out["p_value"] = scalar_member(result.p_value);

  const auto add = [&](const char* name, auto& values, const Indices& shape) {
    const Index count = length(values);
    require((out[name] = member_of(values, shape)).count() == count, kAltered);
  };
  add("labels", result.labels, {n});
  add("responsibilities", result.responsibilities, {n, k});
  add("embedding", result.embedding, {n, q});
  add("weights", result.weights, {k});
  add("means", result.means, {k, q});
  add("covariances", result.covariances, {k, q, q});
  add("sample_stability", result.sample_stability, {n});
  add("separation", result.separation, {k, k});
  add("p_values", result.p_values, {k, k});
  if (!result.novelty.empty()) {
    add("novelty", result.novelty, {n});
    out["outliers"] = member_of(result.outliers);
  }
  if (model.map.sparse.width > 0) {
    out["sparse_starts"] = member_of(model.map.sparse.starts);
    out["sparse_indices"] = member_of(model.map.sparse.indices);
    out["sparse_values"] = member_of(model.map.sparse.values);
  }
  const auto add_matrix = [&](const char* name, const char* /*axes*/, auto& matrix) {
    if (matrix.size() > 0) add(name, matrix, {matrix.rows(), matrix.cols()});
  };
  add_matrix("subsample_labels", "", model.subsample_labels);
  add_matrix("table", "", model.map.table);
  for_each_part(model, add_matrix);
  return out;
}

template <class T>
void read_matrix(const Member& member, MatrixOf<T>& out) {
  require(member.shape.size() == 2, kAltered);
  out.resize(member.shape[0], member.shape[1]);
  member.copy_to(out.data());
}

template <class T>
std::vector<T> list_in(const Archive& members, const std::string& name) {
  return members.count(name) > 0 ? members.at(name).values<T>() : std::vector<T>();
}

std::shared_ptr<Model> read_predictor(const Archive& members, Labels batch_labels, FitResult& out) {
  require(members.at("means").shape.size() == 2, kAltered);
  out.weights = list_in<double>(members, "weights");
  out.means = list_in<double>(members, "means");
  out.covariances = list_in<double>(members, "covariances");
  out.k = static_cast<int>(out.weights.size());
  out.q = static_cast<int>(members.at("means").shape[1]);
  auto model = std::make_shared<Model>();
  model->dof = list_in<double>(members, "dof").at(0);
  model->projection = named<Projection>(members.at("projection").texts().at(0));
  if (members.count("sparse_starts") > 0) model->map.sparse = sparse_map_in(members);
  for_each_part(*model, [&](const char* name, const char*, Matrix& matrix) {
    if (members.count(name) > 0) read_matrix(members.at(name), matrix);
  });
  model->covariates = covariates_in(members);
  out.assays = assays_in(members);
  model->input.batch_labels = std::move(batch_labels);
  // A file from before ridges were kept: its components are taken to stand clear of the noise.
  if (model->input.ridges.size() == 0 && model->projection == Projection::Pca)
    model->input.ridges.setConstant(1, out.q, 0.01);
  out.model = model;
  return model;
}

}  // namespace

Archive members_of(const FitResult& result) {
  require(result.model != nullptr, "This result did not come from mcap::fit.");
  return collect(result, *result.model);
}

Archive take_members(FitResult& result) {
  return collect(result, *std::const_pointer_cast<Model>(result.model));
}

Labels batch_labels_in(const Archive& members) {
  const std::vector<std::string> names = names_in(members, "batch_names");
  Labels labels(names.size()), places(names.size());
  std::iota(places.begin(), places.end(), 0);
  for (Index b = 0; b < length(names); ++b) {
    std::from_chars(names[b].data(), names[b].data() + names[b].size(), labels[b]);
    if (message(labels[b]) != names[b]) return places;
  }
  return std::set(labels.begin(), labels.end()).size() == labels.size() ? labels : places;
}

FitResult predictor_in(const Archive& members, Labels batch_labels) {
  FitResult out;
  read_predictor(members, std::move(batch_labels), out);
  return out;
}

FitResult result_in(const Archive& members, Labels batch_labels) {
  FitResult out;
  Model& model = *read_predictor(members, std::move(batch_labels), out);
  const auto text = [&](const char* name) { return members.at(name).texts()[0]; };
  const auto flag = [&](const char* name) { return list_in<Index>(members, name) == Indices{1}; };
  read_matrix(members.at("table"), model.map.table);
  read_matrix(members.at("subsample_labels"), model.subsample_labels);
  for (const Index code : list_in<Index>(members, "batch"))
    model.batch.push_back(model.input.batch_labels.at(code));
  model.allow_missing = flag("allow_missing");
  model.method = named<Method>(text("method"));
  model.seed = list_in<std::uint64_t>(members, "seed")[0];
  Archive foreign;
  for (const char* name : {"sample_names", "feature_names", "index", "numbered", "columns", "layer",
                           "use_rep", "batch_key", "covariates_in_obs", "k_tests"}) {
    if (members.count(name) > 0) foreign[name] = members.at(name);
  }
  if (is_former(members.at("evidence"))) {
    for (const char* name : {"selection", "evidence"}) foreign[name] = members.at(name);
  }
  model.foreign = std::make_shared<Archive>(std::move(foreign));

  out.labels = list_in<std::int32_t>(members, "labels");
  out.responsibilities = list_in<double>(members, "responsibilities");
  out.embedding = list_in<double>(members, "embedding");
  out.sample_stability = list_in<double>(members, "sample_stability");
  out.novelty = list_in<double>(members, "novelty");
  out.outliers = list_in<Index>(members, "outliers");
  out.separation = list_in<double>(members, "separation");
  out.p_values = list_in<double>(members, "p_values");
  out.p_value = list_in<double>(members, "p_value")[0];
  out.log_likelihood = list_in<double>(members, "log_likelihood")[0];
  out.n_iter = list_in<std::int32_t>(members, "n_iter")[0];
  out.converged = flag("converged");
  out.scaling = named<Scaling>(text("scaling"));
  out.covariance = named<Covariance>(text("covariance"));
  if (members.count("weighting") > 0) out.weighting = named<Weighting>(text("weighting"));
  out.selection = candidates_in(members.at("selection"));
  out.evidence = evidence_in(members.at("evidence"));
  out.levels = {{out.k, out.labels, out.p_value, NAN}};
  const Labels further = list_in<std::int32_t>(members, "level_labels");
  auto next = further.begin();
  for (const int k : list_in<std::int32_t>(members, "level_ks")) {
    out.levels.push_back({k, {next, next + length(out.labels)}, NAN, NAN});
    next += length(out.labels);
  }
  if (members.count("level_verdicts") > 0) {
    auto level = out.levels.begin();
    for (const Level& verdicts : level_verdicts_in(members.at("level_verdicts"))) {
      level->p_value = verdicts.p_value;
      (level++)->separation = verdicts.separation;
    }
  }
  warn(out, diagnostics_in(members, model.input.batch_labels));
  out.sample_names = names_in(members, "sample_names");
  out.feature_names = names_in(members, "feature_names");
  out.batch_names = names_in(members, "batch_names");
  return out;
}

}  // namespace mcap::detail
