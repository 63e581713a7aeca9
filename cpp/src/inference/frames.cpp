#include "inference/frames.hpp"

namespace mcap::detail {

Labels Frame::within(Labels labels) const {
  for (Index i = 0; i < length(labels); ++i) labels[i] = has[i] != 0 ? labels[i] : -1;
  return labels;
}

std::vector<Frame> frames_of(std::vector<MatrixRef> scores, const Study& study) {
  const Index n = scores[0].rows();
  std::vector<Frame> frames{{std::move(scores), std::vector<std::uint8_t>(n, 1)}};
  for (const Panel& panel : study.panels) {
    for (Index i = 0; i < n; ++i) frames[0].has[i] &= panel.has[i];
    if (!panel.scores.isZero(0)) frames.push_back({{panel.scores}, panel.has});
  }
  return frames;
}

}  // namespace mcap::detail
