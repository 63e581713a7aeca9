// The rows that the search sees, the views that its members take of them, and their subsamples.
#pragma once

#include "clustering/search/plan.hpp"
#include "data/design/study.hpp"
#include "data/projection/projection.hpp"
#include "numerics/mixture/points.hpp"
#include "support/random.hpp"

namespace mcap::detail {

struct Sample {
  /// The default method takes up to plan.search_rows, in the order of their first score, so that
  /// the order of X's rows changes nothing. The paper's takes all, as they come.
  Sample(Context& context, const Plan& plan, const std::vector<Embedding>& embeddings,
         const Study& all);
  Sample(Context& context, const Plan& plan, const std::vector<Embedding>& embeddings,
         const Study& all, Indices chosen);

  Index size() const { return length(rows); }

  Indices rows;  ///< Their places in X.
  Study study;
  // One of each for each embedding.
  std::vector<Matrix> scores;
  std::vector<Standardisation> units;
  std::vector<Points<float>> white;  ///< The scores in those units.
};

enum class Form : std::uint8_t {
  Scores,    ///< As they are.
  Unit,      ///< Each row scaled to unit length.
  Softened,  ///< Halfway to white, and then each row of unit length.
  White,     ///< Each score with unit variance.
};

/// The first q scores of one embedding, in one form.
struct View {
  Index embedding, q;
  Form form = Form::White;

  /// From white scores, and the standard deviations that made them so.
  Points<float> of(const Points<float>& white, const Vector& spreads) const;
};

/// `size` of the points, at random. Of many points, an eighth are those that lie far from the rest,
/// since a rare group would otherwise be missed.
Indices draw_subsample(const Points<float>& points, Index size, Random random);

}  // namespace mcap::detail
