#include "data/sources/input.hpp"
#include "support/errors.hpp"

namespace mcap {

using detail::Input;
using detail::StoredMatrix;

Data::Data(const MatrixView& view) : input_(std::make_shared<Input>(StoredMatrix::of(view))) {}

Data::Data(const Reader& reader) : input_(std::make_shared<Input>(StoredMatrix::of(reader))) {}

Data::Data(const Assays& assays) {
  std::vector<detail::StoredAssay> stored;
  for (const auto& [name, x, samples] : assays) {
    const auto* reader = std::get_if<const Reader*>(&x);
    detail::require(reader == nullptr || *reader != nullptr, "Assay '", name,
                    "' has a null reader.");
    stored.push_back(
        {name,
         reader != nullptr ? StoredMatrix::of(**reader) : StoredMatrix::of(std::get<MatrixView>(x)),
         samples});
  }
  input_ = std::make_shared<Input>(std::move(stored));
}

}  // namespace mcap
