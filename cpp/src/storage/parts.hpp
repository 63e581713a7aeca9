// The model's matrices that are saved as they are. Any may be empty, and is then left out.
#pragma once

#include "prediction/model.hpp"

namespace mcap::detail {

/// Calls visit(its name in a file, its axes as checks.cpp spells them, the matrix).
template <class AnyModel, class Visit>
void for_each_part(AnyModel& model, const Visit& visit) {
  visit("usual_radii", "12", model.usual_radii);
  visit("new_units", "1d", model.new_rows.units);
  visit("new_limits", "12", model.new_rows.limits);
  visit("new_means", "kd", model.new_rows.means);
  visit("new_scales", "Dd", model.new_rows.scales);
  visit("fingerprints", "nf", model.fingerprints.prints);
  visit("fingerprint_units", "1f", model.fingerprints.tolerances);
  visit("fingerprint_facts", "n2", model.fingerprints.facts);
  visit("novelty_constants", "14", model.novelty.constants);
  visit("novelty_means", "Kv", model.novelty.means);
  visit("novelty_scales", "Vv", model.novelty.scales);
  visit("feature_weights", "p1", model.map.weights);
  visit("feature_variances", "p1", model.map.variances);
  visit("batch_offsets", "pg", model.input.offsets);
  visit("batch_restored", "GR", model.restored);
  visit("ignored", "p1", model.input.ignored);
  visit("fill_table", "pF", model.input.fill.table);
  visit("fill_weights", "p1", model.input.fill.weights);
  visit("fill_variances", "p1", model.input.fill.variances);
  visit("ridges", "Ar", model.input.ridges);
  visit("covariate_slopes", "pZ", model.input.slopes);
  visit("covariate_restored", "ZR", model.restored_slopes);
  visit("assay_moments", "MJ", model.assay_moments);
  visit("assay_radii", "A3", model.assay_radii);
}

}  // namespace mcap::detail
