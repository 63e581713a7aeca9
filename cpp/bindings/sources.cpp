#include "sources.hpp"

#include <pybind11/stl.h>

#include "data/sources/pieces.hpp"
#include "numerics/linalg/products.hpp"

namespace mcap::bindings {
namespace {

using namespace detail;

/// An operation's operands by name, sorted by how a block takes its part. block.cpp reads them.
struct Operands {
  py::dict by_row, by_column, whole;

  explicit Operands(const Adjustment& a) {
    if (a.indicator) whole["indicator"] = true;
    if (a.fills()) by_column["mean"] = to_array(a.mean);
    if (a.scales.size() > 0) by_row["scales"] = to_array(a.scales);
    if (a.ignored.size() > 0) by_column["ignored"] = to_array(a.ignored);
    if (a.rank() > 0) {
      by_row["scores"] = matrix_array(a.scores);
      by_column["basis"] = matrix_array(a.basis);
    }
    if (!a.batch.empty()) {
      by_row["batch"] = to_array(a.batch);
      by_column["offsets"] = matrix_array(a.offsets);
    }
    if (a.gains.size() > 0) by_column["gains"] = matrix_array(a.gains);
    if (a.slopes.size() > 0) {
      by_row["covariates"] = matrix_array(a.covariates);
      by_column["slopes"] = matrix_array(a.slopes);
    }
  }

  void weigh(Side side, const Bands& bands) {
    whole["samples"] = side == Side::Samples;
    if (bands.empty()) return;
    by_column["band"] = to_array(bands.of_column);
    whole["band_weights"] = matrix_array(bands.weights);
  }
};

py::array copy_of(const MatrixRef& matrix) { return matrix_array(Matrix(matrix)); }

/// Forwards each operation to a mcap._input.dask.DaskBlocks, which adds the blocks' answers into a
/// zeroed array.
class BlockedSource final : public Source {
 public:
  BlockedSource(py::handle blocks, Index rows, Index cols, Vector factors = {},
                Adjustment adjustment = {})
      : Source(rows, cols),
        blocks_(blocks),
        factors_(std::move(factors)),
        adjustment_(std::move(adjustment)) {}

  bool has_gram(Side side) const override { return ask("has_gram", side); }
  bool single_precision() const override {
    const WithGil gil;
    return factors_.size() > 0 || blocks_.attr("single_precision").cast<bool>();
  }
  Matrix gram(Side side, const Vector& centre, const Bands& bands, bool precise) const override {
    const Index size = side == Side::Samples ? rows() : cols();
    return call("gram", bands.weighings() * (size + 1), size, centre, [&](Operands& given) {
      given.weigh(side, bands);
      given.whole["precise"] = precise;
    });
  }
  Matrix gram_times(Side side, const Vector& centre, const Bands& bands, bool precise,
                    const MatrixRef& b) const override {
    if (!ask("spans", side)) return Source::gram_times(side, centre, bands, precise, b);
    return call("gram_times", b.rows(), b.cols(), centre, [&](Operands& given) {
      given.weigh(side, bands);
      given.whole["precise"] = precise;
      given.whole["b"] = copy_of(b);
    });
  }
  Matrix moments(const Vector& centre) const override {
    return call("moments", cols(), 2, centre, [](Operands&) {});
  }
  Matrix anchored_moments() const override {
    if (!ask("spans", Side::Samples)) return Source::anchored_moments();
    return call("anchored_moments", cols(), 3, {}, [](Operands&) {});
  }
  Matrix times(const Vector& centre, const MatrixRef& w) const override {
    return call("times", rows(), w.cols(), centre,
                [&](Operands& given) { given.by_column["w"] = copy_of(w); });
  }
  Matrix measure(const Vector& centre, const MatrixRef& w, bool precise) const override {
    return call("measure", rows(), w.cols() + 1, centre, [&](Operands& given) {
      given.by_column["w"] = copy_of(w);
      given.whole["precise"] = precise;
    });
  }
  Matrix times_sparse(const Vector& centre, const Compressed& w) const override {
    return call("times_sparse", rows(), w.width, centre,
                [&](Operands& given) { given.by_column["w"] = to_tuple(w); });
  }
  Matrix transposed_times(const Vector& centre, const MatrixRef& u) const override {
    return call("transposed_times", cols(), u.cols(), centre,
                [&](Operands& given) { given.by_row["u"] = copy_of(u); });
  }
  Matrix spread(const MatrixRef& weights, const MatrixRef& means) const override {
    return call("spread", cols(), 2 * weights.cols(), {}, [&](Operands& given) {
      given.by_row["weights"] = copy_of(weights);
      given.by_column["means"] = copy_of(means);
    });
  }
  Matrix gather(const Indices& rows, const Indices& cols) const override {
    return call("gather", length(cols), length(rows), {}, [&](Operands& given) {
      given.whole["rows"] = to_array(rows);
      given.whole["columns"] = to_array(cols);
    });
  }

  void require_finite() const override {
    call("require_finite", 1, 1, {}, [](Operands&) {});
  }
  std::unique_ptr<Source> adjusted(Adjustment adjustment) const override {
    return std::make_unique<BlockedSource>(blocks_, rows(), cols(), factors_,
                                           std::move(adjustment));
  }

 private:
  bool ask(const char* name, Side side) const {
    const WithGil gil;
    return call_python(blocks_.attr(name), side == Side::Samples).cast<bool>();
  }

  Matrix call(const char* name, Index rows, Index cols, const Vector& centre,
              const std::function<void(Operands&)>& add_operands) const {
    const WithGil gil;
    Operands given(adjustment_);
    if (centre.size() > 0) given.by_column["centre"] = to_array(centre);
    if (factors_.size() > 0) given.by_row["factors"] = to_array(factors_);
    add_operands(given);
    // Python owns the array meanwhile, since a traceback may outlive this call.
    auto held = std::make_unique<Matrix>(allocate(rows, cols));
    const py::capsule owner(held.get(), [](void* data) { delete static_cast<Matrix*>(data); });
    Matrix& out = *held.release();
    out.setZero();
    call_python(blocks_.attr("add"), py::array_t<double>({rows, cols}, out.data(), owner), name,
                given.by_row, given.by_column, given.whole);
    return std::move(out);
  }

  py::handle blocks_;
  Vector factors_;  ///< If there are any, the blocks are read as logs.
  Adjustment adjustment_;
};

StoredMatrix blocked_matrix(py::handle all) {
  const auto shape = all.attr("shape").cast<std::pair<Index, Index>>();
  const OpenLogs open = [all, shape](const Vector& factors) -> OpenRows {
    return [all, shape, factors](const Indices& rows) -> std::shared_ptr<const Source> {
      if (length(rows) == shape.first)
        return std::make_shared<BlockedSource>(all, shape.first, shape.second, factors);
      const py::handle blocks = [&] {
        const WithGil gil;
        return call_python(all.attr("with_rows"), to_array(rows)).release();
      }();
      return {new BlockedSource(blocks, length(rows), shape.second, Share(rows).of(factors)),
              [blocks](const Source* source) {
                delete source;
                const WithGil gil;
                blocks.dec_ref();
              }};
    };
  };
  return {[all, shape](Context&, Passes) {
            return std::make_unique<BlockedSource>(all, shape.first, shape.second);
          },
          [open](Context&) { return open({}); },
          [open](Context&, Passes) -> const OpenLogs& { return open; }};
}

StoredMatrix stored_matrix(const py::handle& x, Readers& readers) {
  if (py::hasattr(x, "has_gram")) return blocked_matrix(x);
  if (!py::hasattr(x, "block_entries")) return StoredMatrix::of(view_of(x));
  const PythonReader& reader = *readers.emplace_back(std::make_unique<PythonReader>(x));
  return StoredMatrix::of(reader, reader.positions);
}

}  // namespace

Data data_of(const py::handle& x, Readers& readers) {
  if (!py::isinstance<py::list>(x)) return Data(std::make_shared<Input>(stored_matrix(x, readers)));
  std::vector<StoredAssay> assays;
  for (const py::handle assay : x) {
    const auto parts = assay.cast<py::tuple>();
    assays.push_back({parts[0].cast<std::string>(), stored_matrix(parts[1], readers),
                      to_vector<Index>(parts[2])});
  }
  return Data(std::make_shared<Input>(std::move(assays)));
}

}  // namespace mcap::bindings
