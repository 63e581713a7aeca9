#include "numerics/mixture/ward.hpp"

#include <algorithm>
#include <numeric>

#include "numerics/kernels/kernels.hpp"

namespace mcap::detail {

WardTree::WardTree(Context& context, const Points<float>& points) : sizes_(points.count(), 1) {
  const Index n = points.count(), stride = in_odd_lines(n, kLongPad);
  // The clusters that are left fill the first places, so that each search is shorter than the last.
  MatrixOf<float> centres = MatrixOf<float>::Zero(points.dims(), stride);
  centres.leftCols(n) =
      Eigen::Map<const MatrixOf<float>>(points.first(1).data, points.dims(), points.stride())
          .leftCols(n);
  VectorOf<float> shares = VectorOf<float>::Ones(stride);
  Labels node_at(n);
  std::iota(node_at.begin(), node_at.end(), 0);
  std::vector<float> heights(n, 0);

  struct Link {
    Index place;
    float cost;  ///< Of its merger with the link before it.
  };
  std::vector<Link> chain;
  for (Index left = n; left > 1;) {
    if (chain.empty()) chain.push_back({0, HUGE_VALF});
    Link next{};
    next.place = kernels().cheapest_merger({centres.data(), left, centres.rows(), stride},
                                           shares.data(), chain.back().place, &next.cost);
    const auto is_next = [&](const Link& link) { return link.place == next.place; };
    // Rounding can lead a chain back into itself.
    if (next.cost < chain.back().cost && std::none_of(chain.begin(), chain.end(), is_next)) {
      chain.push_back(next);
      continue;
    }
    const Link top = chain.back();
    const Index kept = std::min(top.place, chain.end()[-2].place),
                lost = std::max(top.place, chain.end()[-2].place);
    chain.resize(chain.size() - 2);
    const std::int32_t a = node_at[kept], b = node_at[lost];
    heights.push_back(std::max({top.cost, heights[a], heights[b]}));
    mergers_.push_back({a, b, heights.back()});
    node_at[kept] = static_cast<std::int32_t>(sizes_.size());
    sizes_.push_back(sizes_[a] + sizes_[b]);
    shares[kept] = 1 / static_cast<float>(sizes_.back());
    centres.col(kept) +=
        static_cast<float>(sizes_[b]) * shares[kept] * (centres.col(lost) - centres.col(kept));

    centres.col(lost) = centres.col(--left);
    shares[lost] = shares[left];
    node_at[lost] = node_at[left];
    for (Link& link : chain) link.place = link.place == left ? lost : link.place;
    if (left % 256 == 0) context.check();
  }
  order_.resize(mergers_.size());
  std::iota(order_.rbegin(), order_.rend(), 0);
  std::stable_sort(order_.begin(), order_.end(),
                   [&](Index a, Index b) { return mergers_[a].cost > mergers_[b].cost; });
}

Labels WardTree::cut(Index k, Index fewest) const {
  const Index n = length(mergers_) + 1;
  Labels labels(sizes_.size(), 0);
  std::int32_t count = 1;
  for (const Index m : order_) {
    const std::int32_t left = mergers_[m].left, right = mergers_[m].right;
    labels[left] = labels[right] = labels[n + m];
    if (count == k || labels[n + m] < 0) continue;
    const bool small_left = sizes_[left] < fewest, small_right = sizes_[right] < fewest;
    if (!small_left && !small_right) {
      labels[right] = count++;
    } else if (small_left != small_right) {
      labels[small_left ? left : right] = -1;
    }
  }
  labels.resize(count == k ? n : 0);
  return labels;
}

}  // namespace mcap::detail
