// A quick look at many values of k: a few models at each run the heat, and then all of them vote.
#pragma once

#include <map>

#include "selection/clustering.hpp"

namespace mcap::detail {

/// What is known of one partition of the searched rows.
struct Appraisal {
  Vector agreements;  ///< Its adjusted Rand index with each voter.
  /// The root of its purity and of its effective number of clusters, which count as far as they are
  /// stable and apart. So it is lowered by a cut through a cloud, and raised by a further gap.
  double soundness = 0;
};

class Survey {
 public:
  /// What the survey has seen at one k.
  struct Glance {
    Cells cells;
    const Cell* best = nullptr;  ///< The worthiest, if any is alive.
    Separation separation;       ///< Of its first partition,
    Appraisal appraisal;         ///< as is this.
    double gain = 0;             ///< The most that any of them has.
  };

  /// Looks at every k above 1 that the plan offers or, if it is automatic, at as few as will do.
  Survey(Context& context, const FitOptions& options, const Plan& plan, Recipe recipe,
         Embeddings embeddings);

  const std::map<int, Glance>& glances() const { return glances_; }
  const Search& search() const { return search_; }

  Appraisal appraise(const Labels& labels, const Cell& model, const Separation& separation) const;
  /// Its soundness, times the root mean square, by votes, of how much better it agrees with each
  /// voter than any of the `taken` do. So a further level must speak for models that those do not.
  double worth(const Appraisal& own, const std::vector<const Appraisal*>& taken = {}) const;
  /// Whether any model fits better than one cloud does, if only by a hint.
  bool hints_at_structure() const;
  /// That of its strongest model, by which random projections are compared.
  double strength() const;

 private:
  void look_at(const std::vector<int>& ks);
  void sum_up(Glance& glance) const;
  void climb();
  /// The values of k that would be the levels, going by the glances alone.
  std::vector<int> leaders() const;
  std::vector<int> around_leaders() const;

  Embeddings embeddings_;
  Search search_;
  std::map<int, Glance> glances_;
  Cells voters_;
  Vector votes_;  ///< They sum to 1.
};

}  // namespace mcap::detail
