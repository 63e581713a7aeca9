#include "data/sources/blocks.hpp"

#include <algorithm>
#include <mutex>
#include <utility>

#include "data/sources/pieces.hpp"
#include "support/teams.hpp"

namespace mcap::detail {
namespace {

/// For each of the `wanted` places that are among the ascending `own`: which it is, and where.
std::pair<Indices, Indices> wanted_in(const Indices& held, const Indices& wanted) {
  std::pair<Indices, Indices> out;
  for (Index i = 0; i < length(wanted); ++i) {
    if (wanted[i] < held.front() || wanted[i] > held.back()) continue;
    const auto found = std::lower_bound(held.begin(), held.end(), wanted[i]);
    if (*found != wanted[i]) continue;
    out.first.push_back(i);
    out.second.push_back(found - held.begin());
  }
  return out;
}

/// What is left of the sets if only the wanted places are read.
std::vector<Indices> narrowed(const std::vector<Indices>& sets, const Indices& wanted,
                              Index count) {
  std::vector<bool> is_wanted(count);
  for (const Index place : wanted) is_wanted[place] = true;
  std::vector<Indices> out;
  for (const Indices& set : sets) {
    Indices kept;
    std::copy_if(set.begin(), set.end(), std::back_inserter(kept),
                 [&](Index place) { return is_wanted[place]; });
    if (!kept.empty()) out.push_back(std::move(kept));
  }
  return out;
}

class BlockSource final : public PiecewiseSource {
 public:
  /// What the adjusted readings of one matrix share.
  struct Shared {
    Blocks blocks;
    std::array<Buffers, 2> buffers = {};
    std::optional<MatrixView> whole = {};  ///< A single block is read once.
  };

  BlockSource(Context& context, std::shared_ptr<Shared> shared, Adjustment adjustment = {})
      : PiecewiseSource(shared->blocks.rows, shared->blocks.cols, std::move(adjustment)),
        context_(context),
        shared_(std::move(shared)) {}

  bool has_gram(Side side) const override {
    return shared_->blocks.dense && (spans(side) || gram_grid(side));
  }
  bool single_precision() const override { return shared_->blocks.single_precision; }

  Matrix gram(Side side, const Vector& centre, const Bands& bands, bool precise) const override {
    const Index size = side == Side::Samples ? rows() : cols();
    const std::optional<Grid>& for_gram = gram_grid(side);
    return sum(for_gram ? *for_gram : grid(), bands.weighings() * (size + 1), size, whole_answer,
               [&](const Source& x, const Share&, const Share& c) {
                 return x.gram(side, c.of(centre), c.of(bands), precise);
               });
  }
  Matrix gram_times(Side side, const Vector& centre, const Bands& bands, bool precise,
                    const MatrixRef& b) const override {
    if (!spans(side)) return Source::gram_times(side, centre, bands, precise, b);
    return sum(grid(), b.rows(), b.cols(), whole_answer,
               [&](const Source& x, const Share&, const Share& c) {
                 return x.gram_times(side, c.of(centre), c.of(bands), precise, b);
               });
  }
  Matrix anchored_moments() const override {
    if (!spans(Side::Samples)) return Source::anchored_moments();
    return by_column(
        3, [](const Source& x, const Share&, const Share&) { return x.anchored_moments(); });
  }
  Matrix gather(const Indices& down, const Indices& across) const override {
    const Grid needed = is_single() ? grid()
                                    : Grid{narrowed(grid().rows, down, rows()),
                                           narrowed(grid().cols, across, cols())};
    return sum(
        needed, length(across), length(down),
        [&](const Matrix& answer, const Share& r, const Share& c, Matrix& out) {
          out(wanted_in(c.places, across).first, wanted_in(r.places, down).first) = answer;
        },
        [&](const Source& x, const Share& r, const Share& c) {
          return x.gather(wanted_in(r.places, down).second, wanted_in(c.places, across).second);
        });
  }

  Vector stored_counts() const override {
    if (shared_->blocks.dense) return {};
    return by_column(
        1, [](const Source& x, const Share&, const Share&) -> Matrix { return x.stored_counts(); });
  }
  void for_each_stored(const Indices& across, const Visit& visit) const override {
    std::mutex one_at_a_time;
    const Grid needed{grid().rows, is_single() || spans(Side::Features)
                                       ? grid().cols
                                       : narrowed(grid().cols, across, cols())};
    sum(needed, 0, 0, whole_answer, [&](const Source& x, const Share& r, const Share& c) {
      const std::pair<Indices, Indices> wanted = wanted_in(c.places, across);
      const std::scoped_lock lock(one_at_a_time);
      x.for_each_stored(wanted.second, [&](Index i, Index f, double value) {
        visit(r.places[i], wanted.first[f], value);
      });
      return Matrix();
    });
  }

  std::unique_ptr<Source> adjusted(Adjustment adjustment) const override {
    return std::make_unique<BlockSource>(context_, shared_, std::move(adjustment));
  }

 private:
  static void whole_answer(const Matrix& answer, const Share& /*rows*/, const Share& /*cols*/,
                           Matrix& out) {
    out += answer;
  }

  const Grid& grid() const { return shared_->blocks.grid; }
  const std::optional<Grid>& gram_grid(Side side) const {
    return shared_->blocks.gram_grids.at(static_cast<std::size_t>(side));
  }
  /// Whether each block has all the samples, or all the features.
  bool spans(Side side) const {
    return (side == Side::Samples ? grid().rows : grid().cols).size() == 1;
  }
  bool is_single() const { return spans(Side::Samples) && spans(Side::Features); }

  Matrix sum(Index height, Index width, const Add& add, const Ask& ask) const override {
    return sum(grid(), height, width, add, ask);
  }

  /// The blocks' answers are added in the grid's order, whatever the threads.
  Matrix sum(const Grid& used, Index height, Index width, const Add& add, const Ask& ask) const {
    Matrix out = allocate(height, width);
    out.setZero();
    const Index across = length(used.cols), count = length(used.rows) * across;
    const auto down_of = [&](Index task) { return Share(used.rows[task / across]); };
    const auto across_of = [&](Index task) { return Share(used.cols[task % across]); };
    std::array<MatrixView, 2> views;
    std::array<Matrix, 2> answers;
    Relay relay;
    relay.read = [&](Index task, int team, Context& threads) {
      std::optional<MatrixView>& whole = shared_->whole;
      views.at(team) =
          whole ? *whole
                : shared_->blocks.read(threads, down_of(task).places, across_of(task).places,
                                       shared_->buffers.at(team));
      if (is_single()) whole = views.at(team);
    };
    relay.work = [&](Index task, int team, Context& threads) {
      answers.at(team) =
          ask_piece(*make_source(threads, views.at(team)), down_of(task), across_of(task), ask);
    };
    relay.finish = [&](Index task, int team, Context&) {
      add(std::exchange(answers.at(team), {}), down_of(task), across_of(task), out);
    };
    if (shared_->blocks.any_thread && count > 1 && context_.threads() > 1) {
      run_in_two_teams(context_, count, relay);
      return out;
    }
    Context::Loop loop(context_, count);
    for (Index task = 0; task < count; ++task, loop.advance()) {
      context_.check();
      for (const Relay::Step* step : {&relay.read, &relay.work, &relay.finish})
        (*step)(task, 0, context_);
    }
    return out;
  }

  Context& context_;
  std::shared_ptr<Shared> shared_;
};

}  // namespace

std::vector<Indices> runs_of(Index count, Index step) {
  std::vector<Indices> out;
  for (Index first = 0; first < count; first += step)
    out.push_back(first_indices(std::min(step, count - first), first));
  return out;
}

std::unique_ptr<Source> make_source(Context& context, Blocks blocks) {
  return std::make_unique<BlockSource>(
      context, std::make_shared<BlockSource::Shared>(BlockSource::Shared{std::move(blocks)}));
}

}  // namespace mcap::detail
