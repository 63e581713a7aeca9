#include "sources.hpp"

#include <pybind11/stl.h>

#include "linalg/products.hpp"

namespace mcap::bindings {
namespace {

using namespace detail;

py::array copy_of(const MatrixRef& matrix) { return own_matrix(Matrix(matrix)); }
py::array copy_of(const Matrix& matrix) { return own_matrix(matrix); }
py::array copy_of(const Vector& vector) { return own(vector); }
py::array copy_of(const Indices& indices) { return own(indices); }
py::tuple copy_of(const Compressed& matrix) { return to_tuple(matrix); }
py::tuple copy_of(const Bands& bands) {
  return py::make_tuple(own(bands.of_column), copy_of(bands.weights));
}
bool copy_of(Side side) { return side == Side::Samples; }
Index copy_of(Index index) { return index; }

/// Forwards each operation to a mcap._input.blocks.Blocks, which adds its answer into a zeroed
/// array.
class BlockedSource final : public Source {
 public:
  BlockedSource(py::handle blocks, Index rows, Index cols) : Source(rows, cols), blocks_(blocks) {}

  bool has_gram(Side side) const override { return ask("has_gram", side); }
  bool single_precision() const override {
    const py::gil_scoped_acquire gil;
    return blocks_.attr("single_precision").cast<bool>();
  }
  Matrix gram(Side side, const Vector& centre, const Bands& bands, bool precise) const override {
    const Index size = side == Side::Samples ? rows() : cols();
    return call("gram", bands.weighings() * (size + 1), size, side, centre, bands,
                static_cast<Index>(precise));
  }
  Matrix gram_times(Side side, const Vector& centre, const Bands& bands, bool precise,
                    const MatrixRef& b) const override {
    if (!ask("spans", side)) return Source::gram_times(side, centre, bands, precise, b);
    return call("gram_times", b.rows(), b.cols(), side, centre, bands, static_cast<Index>(precise),
                b);
  }
  Matrix moments(const Vector& centre) const override { return call("moments", cols(), 2, centre); }
  Matrix times(const Vector& centre, const MatrixRef& w) const override {
    return call("times", rows(), w.cols(), centre, w);
  }
  Matrix measure(const Vector& centre, const MatrixRef& w, bool precise) const override {
    return call("measure", rows(), w.cols() + 1, centre, w, static_cast<Index>(precise));
  }
  Matrix times_sparse(const Vector& centre, const Compressed& w) const override {
    return call("times_sparse", rows(), w.width, centre, w);
  }
  Matrix transposed_times(const Vector& centre, const MatrixRef& u) const override {
    return call("transposed_times", cols(), u.cols(), centre, u);
  }
  Matrix spread(const MatrixRef& weights, const MatrixRef& means) const override {
    return call("spread", cols(), 2 * weights.cols(), weights, means);
  }
  Matrix gather(const Indices& rows, const Indices& cols) const override {
    return call("gather", length(cols), length(rows), rows, cols);
  }
  Vector row(Index index) const override { return call("row", cols(), 1, index); }
  void require_finite() const override { call("require_finite", 1, 1); }

 private:
  bool ask(const char* name, Side side) const {
    const py::gil_scoped_acquire gil;
    return blocks_.attr(name)(copy_of(side)).cast<bool>();
  }

  template <class... Arguments>
  Matrix call(const char* name, Index rows, Index cols, const Arguments&... arguments) const {
    // Python owns the array meanwhile, since a traceback may outlive this call.
    const py::gil_scoped_acquire gil;
    auto held = std::make_unique<Matrix>(allocate(rows, cols));
    const py::capsule owner(held.get(), [](void* data) { delete static_cast<Matrix*>(data); });
    Matrix& out = *held.release();
    out.setZero();
    blocks_.attr(name)(py::array_t<double>({rows, cols}, out.data(), owner), copy_of(arguments)...);
    return std::move(out);
  }

  py::handle blocks_;
};

class Block {
 public:
  Block(py::object data, Index row, Index col, const py::handle& n_threads)
      : data_(std::move(data)), context_(execution_of(n_threads, py::none())) {
    const MatrixView view = view_of(data_);
    const py::gil_scoped_release release;
    source_ = make_source(context_, view, {row, col});
  }

  template <class Operation>
  py::array run(const Operation& operation) const {
    Matrix out;
    {
      const py::gil_scoped_release release;
      out = operation(*source_);
    }
    return own_matrix(std::move(out));
  }

  Index cols() const { return source_->cols(); }

 private:
  py::object data_;
  Context context_;
  std::unique_ptr<Source> source_;
};

Vector vector_of(const Array<double>& array) {
  return Eigen::Map<const Vector>(array.data(), array.size());
}

Bands bands_of(const py::tuple& parts) {
  return {to_vector<std::int32_t>(parts[0]), matrix_of(parts[1].cast<Array<double>>())};
}

Side side_of(bool samples) { return samples ? Side::Samples : Side::Features; }

}  // namespace

Input::Input(const py::handle& data) {
  if (py::hasattr(data, "has_gram")) {
    blocks_ = data;
    std::tie(rows_, cols_) = data.attr("shape").cast<std::pair<Index, Index>>();
  } else {
    view_ = view_of(data);
  }
}

std::unique_ptr<Source> Input::open(Context& context, bool many_passes) const {
  if (blocks_) return std::make_unique<BlockedSource>(blocks_, rows_, cols_);
  return many_passes ? make_fastest_source(context, view_) : make_source(context, view_);
}

void bind_block(py::module_& module) {
  using Doubles = const Array<double>&;
  py::class_<Block>(module, "Block")
      .def(py::init<py::object, Index, Index, const py::handle&>())
      .def("gram",
           [](const Block& block, bool samples, Doubles centre, const py::tuple& parts,
              bool precise) {
             const Bands bands = bands_of(parts);
             return block.run([&](const Source& x) {
               return x.gram(side_of(samples), vector_of(centre), bands, precise);
             });
           })
      .def("gram_times",
           [](const Block& block, bool samples, Doubles centre, const py::tuple& parts,
              bool precise, Doubles b) {
             const Bands bands = bands_of(parts);
             return block.run([&](const Source& x) {
               return x.gram_times(side_of(samples), vector_of(centre), bands, precise,
                                   matrix_of(b));
             });
           })
      .def("moments",
           [](const Block& block, Doubles centre) {
             return block.run([&](const Source& x) { return x.moments(vector_of(centre)); });
           })
      .def("times",
           [](const Block& block, Doubles centre, Doubles w) {
             return block.run(
                 [&](const Source& x) { return x.times(vector_of(centre), matrix_of(w)); });
           })
      .def("measure",
           [](const Block& block, Doubles centre, Doubles w, bool precise) {
             return block.run([&](const Source& x) {
               return x.measure(vector_of(centre), matrix_of(w), precise);
             });
           })
      .def(
          "times_sparse",
          [](const Block& block, Doubles centre, const py::tuple& parts) {
            const Compressed w = compressed_of(parts, block.cols());
            return block.run([&](const Source& x) { return x.times_sparse(vector_of(centre), w); });
          })
      .def("transposed_times",
           [](const Block& block, Doubles centre, Doubles u) {
             return block.run([&](const Source& x) {
               return x.transposed_times(vector_of(centre), matrix_of(u));
             });
           })
      .def("spread",
           [](const Block& block, Doubles weights, Doubles means) {
             return block.run(
                 [&](const Source& x) { return x.spread(matrix_of(weights), matrix_of(means)); });
           })
      .def("gather",
           [](const Block& block, const Indices& rows, const Indices& cols) {
             return block.run([&](const Source& x) { return x.gather(rows, cols); });
           })
      .def("row",
           [](const Block& block, Index index) {
             return block.run([&](const Source& x) { return Matrix(x.row(index)); });
           })
      .def("require_finite", [](const Block& block) {
        return block.run([](const Source& x) {
          x.require_finite();
          return Matrix(Matrix::Zero(1, 1));
        });
      });
}

}  // namespace mcap::bindings
