// Clusters the rows of an HDF5 data set that need not fit in memory, and saves the model.
// Usage: cluster_hdf5 FILE DATASET MODEL
#include <H5Cpp.h>

#include <array>
#include <iostream>
#include <mcap/mcap.hpp>

namespace {

class Hdf5Reader final : public mcap::Reader {
 public:
  Hdf5Reader(const std::string& file, const std::string& name)
      : data_(H5::H5File(file, H5F_ACC_RDONLY).openDataSet(name)) {
    if (data_.getSpace().getSimpleExtentNdims() != 2)
      throw std::invalid_argument(name + " is no matrix. It must be samples x features.");
  }

  mcap::Layout layout() const override {
    // HDF5 fetches 64 kB of a contiguous data set, however little is asked.
    std::array<hsize_t, 2> shape{}, chunk{1, 16384};
    data_.getSpace().getSimpleExtentDims(shape.data());
    const H5::DSetCreatPropList storage = data_.getCreatePlist();
    if (storage.getLayout() == H5D_CHUNKED) storage.getChunk(2, chunk.data());

    mcap::Layout layout;
    layout.rows = static_cast<std::int64_t>(shape[0]);
    layout.cols = static_cast<std::int64_t>(shape[1]);
    layout.chunk_rows = static_cast<std::int64_t>(chunk[0]);
    layout.chunk_cols = static_cast<std::int64_t>(chunk[1]);
    layout.divisible = storage.getNfilters() == 0;
    layout.single_precision = true;  // HDF5 converts whatever is stored.
    layout.block_entries = 4'000'000;
    return layout;
  }

  mcap::MatrixView read(const mcap::Block& block, mcap::Buffer& buffer) const override {
    const std::array start{static_cast<hsize_t>(block.row), static_cast<hsize_t>(block.col)};
    const std::array count{static_cast<hsize_t>(block.rows), static_cast<hsize_t>(block.cols)};
    const H5::DataSpace stored = data_.getSpace();
    stored.selectHyperslab(H5S_SELECT_SET, count.data(), start.data());
    buffer.floats.resize(count[0] * count[1]);
    data_.read(buffer.floats.data(), H5::PredType::NATIVE_FLOAT, H5::DataSpace(2, count.data()),
               stored);
    return mcap::row_major(buffer.floats.data(), block.rows, block.cols);
  }

 private:
  H5::DataSet data_;
};

}  // namespace

int main(int count, char** arguments) try {
  if (count != 4) throw std::invalid_argument("Usage: cluster_hdf5 FILE DATASET MODEL");
  H5::Exception::dontPrint();
  mcap::FitOptions options;
  options.auto_k = true;
  const mcap::FitResult result = mcap::fit(Hdf5Reader(arguments[1], arguments[2]), options);
  for (const mcap::Diagnostic& doubt : result.diagnostics)
    std::cerr << doubt.code << ": " << doubt.message << '\n';
  mcap::save(result, arguments[3]);
  std::cout << "k = " << result.k << ", p = " << result.p_value << '\n';
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
} catch (const H5::Exception& error) {
  std::cerr << "HDF5: " << error.getDetailMsg() << '\n';
  return 1;
}
