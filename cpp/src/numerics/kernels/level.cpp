// Compiled once for each instruction set, with MCAP_LEVEL naming its namespace.
//
// Nothing here may use Eigen or a standard-library template: an inline function compiled at two
// levels has one symbol, and the linker could give the AVX2 copy to a CPU without it.
#include "numerics/kernels/distances.hpp"
#include "numerics/kernels/gram.hpp"
#include "numerics/kernels/lasso.hpp"
#include "numerics/kernels/mixture.hpp"
#include "numerics/kernels/passes.hpp"
#include "numerics/kernels/products.hpp"
#include "numerics/kernels/search.hpp"
#include "numerics/kernels/strips.hpp"
#include "numerics/kernels/vectors.hpp"

namespace mcap::detail::MCAP_LEVEL {

template <class T>
constexpr TypedKernels<T> kTyped = {kPanel<T>,         pack_panel<float, T>, pack_panel<double, T>,
                                    panel_products<T>, panel_sums<T>,        sum_down<T>,
                                    sum_across<T>,     combine_rows<T>,      gather_strip<T>,
                                    scatter_strip<T>,  tile_product<T>,      nonzeros<T>,
                                    pack<T, float>,    pack<T, double>,      row_products<T>,
                                    accumulate<T>,     cholesky<T>,          distances<T>,
                                    whiten_means<T>,   shared_distances<T>,  leave_out<T>,
                                    posterior<T>,      scatter<T>,           shared_scatter<T>,
                                    total<T>};

template <class T>
constexpr RowKernels<T> kRowKernels = {gather_rows<T>, pulling<T>, replace_row<T>, mirror_rows<T>};

extern const Kernels table;
const Kernels table = {MCAP_LEVEL_NAME,
                       kTyped<float>,
                       kTyped<double>,
                       kRowKernels<Fixed>,
                       kRowKernels<float>,
                       kRowKernels<double>,

                       dot,
                       axpy,
                       log1p,
                       scatter_rows,
                       exceeding,
                       lasso_sweep,
                       reflect,
                       bisect,
                       small_eigenproblems,
                       sum_by_label,
                       most_voted,
                       nearest,
                       to_centres,
                       cheapest_merger};

}  // namespace mcap::detail::MCAP_LEVEL
