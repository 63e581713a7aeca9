#include "block.hpp"

#include "data/sources/logs.hpp"

namespace mcap::bindings {
namespace {

using namespace detail;

/// Reads operands with the GIL. Those that were not given are empty.
class Given {
 public:
  explicit Given(const py::dict& operands) : operands_(operands) {}

  bool flag(const char* name) const { return has(name) && operands_[name].cast<bool>(); }
  template <class T>
  std::vector<T> list(const char* name) const {
    return has(name) ? to_vector<T>(operands_[name]) : std::vector<T>();
  }
  Vector vector(const char* name) const {
    const std::vector<double> values = list<double>(name);
    return Eigen::Map<const Vector>(values.data(), length(values));
  }
  /// Lives as long as this object.
  Eigen::Map<const Matrix> matrix(const char* name) {
    if (!has(name)) return {nullptr, 0, 0};
    return matrix_of(held_.emplace_back(operands_[name].cast<Array<double>>()));
  }

 private:
  bool has(const char* name) const { return operands_.contains(name); }

  const py::dict& operands_;
  std::vector<Array<double>> held_;
};

}  // namespace

py::array on_block(const py::handle& data, const std::string& name, const py::dict& operands,
                   const py::handle& n_threads) {
  const MatrixView view = view_of(data);
  Given given(operands);
  Adjustment adjustment{given.vector("mean"),
                        given.matrix("scores"),
                        given.matrix("basis"),
                        given.vector("scales"),
                        given.list<std::int32_t>("batch"),
                        given.matrix("offsets"),
                        given.vector("ignored"),
                        given.flag("indicator"),
                        false,
                        given.matrix("covariates"),
                        given.matrix("slopes"),
                        given.matrix("gains")};
  const Vector centre = given.vector("centre"), factors = given.vector("factors");
  const Side side = given.flag("samples") ? Side::Samples : Side::Features;
  const bool precise = given.flag("precise"), sparse = name == "times_sparse";
  const Bands bands{given.list<std::int32_t>("band"), given.matrix("band_weights")};
  const Compressed sparse_w = sparse ? compressed_of(operands["w"], centre.size()) : Compressed{};
  const auto w = given.matrix(sparse ? "" : "w"), u = given.matrix("u"), b = given.matrix("b");
  const auto weights = given.matrix("weights"), means = given.matrix("means");
  const Indices rows = given.list<Index>("rows"), columns = given.list<Index>("columns");
  const Indices corner = given.list<Index>("origin");
  const Origin origin = corner.size() == 2 ? Origin{corner[0], corner[1]} : Origin{};
  const Execution execution = execution_of(n_threads, py::none());

  return matrix_array([&]() -> Matrix {
    const WithoutGil released;
    Context context(execution);
    Buffer logs;
    const auto stored = make_source(
        context, factors.size() > 0 ? logs_of(context, view, factors, logs) : view, origin);
    const auto adjusted = adjustment.empty() ? nullptr : stored->adjusted(std::move(adjustment));
    const Source& x = adjusted ? *adjusted : *stored;
    if (name == "gram") return x.gram(side, centre, bands, precise);
    if (name == "gram_times") return x.gram_times(side, centre, bands, precise, b);
    if (name == "moments") return x.moments(centre);
    if (name == "anchored_moments") return x.anchored_moments();
    if (name == "times") return x.times(centre, w);
    if (name == "measure") return x.measure(centre, w, precise);
    if (name == "times_sparse") return x.times_sparse(centre, sparse_w);
    if (name == "transposed_times") return x.transposed_times(centre, u);
    if (name == "spread") return x.spread(weights, means);
    if (name == "gather") return x.gather(rows, columns);
    if (name != "require_finite") throw std::logic_error("no such operation: " + name);
    x.require_finite();
    return Matrix::Zero(1, 1);
  }());
}

}  // namespace mcap::bindings
