// Python holds a result or a tree as it is, and views its arrays under their names in a file.
#include "storage/results.hpp"

#include <pybind11/stl/filesystem.h>

#include "diagnostics.hpp"
#include "module.hpp"
#include "storage/files.hpp"
#include "storage/format.hpp"
#include "storage/trees.hpp"

namespace mcap::bindings {
namespace {

using detail::Archive;
using detail::Keep;
using detail::Member;

/// `lender` keeps alive the members that do not own their data.
py::dict arrays_of(const Archive& members, const py::object& lender) {
  using Owner = std::shared_ptr<const void>;
  py::dict out;
  for (const auto& [name, member] : members) {
    const py::object type =
        member.kind() == 'V' ? py::cast(member.fields) : py::cast(member.fields[0].second);
    const py::object base = member.owner
                                ? py::capsule(new Owner(member.owner),
                                              [](void* held) { delete static_cast<Owner*>(held); })
                                : lender;
    out[name.c_str()] = py::array(py::dtype::from_args(type), member.shape, member.data, base);
  }
  return out;
}

/// They borrow from the arrays that are added to `held`.
Archive members_in(const py::dict& arrays, py::list& held) {
  Archive members;
  for (const auto& [name, value] : arrays) {
    const auto array = py::array::ensure(value, py::array::c_style);
    if (!array) detail::damaged("a member is no array");
    held.append(array);
    Member& member = members[name.cast<std::string>()];
    member.fields =
        array.dtype().has_fields()
            ? array.dtype().attr("descr").cast<std::vector<detail::Field>>()
            : std::vector<detail::Field>{{"", array.dtype().attr("str").cast<std::string>()}};
    member.shape.assign(array.shape(), array.shape() + array.ndim());
    member.data = static_cast<const char*>(array.data());
    if (member.entry_bytes() != array.itemsize()) detail::damaged("a member has the wrong type");
  }
  return members;
}

/// Python numbers batches by their places, whatever their names spell.
std::variant<FitResult, Tree> restored(Archive saved) {
  const Archive members = opened(std::move(saved));
  if (is_tree(members)) return tree_in(members, false);
  return result_in(members, batch_labels_in(members, false));
}

template <class Held>
void bind_held(py::module_& module, const char* name) {
  py::class_<Held>(module, name)
      .def_property_readonly("members",
                             [](const py::object& self) {
                               return arrays_of(detail::members_of(self.cast<const Held&>()), self);
                             })
      .def_property_readonly("diagnostics",
                             [](const Held& held) { return diagnostics_of(held.diagnostics); });
}

}  // namespace

void bind_results(py::module_& module) {
  bind_held<FitResult>(module, "FitResult");
  bind_held<Tree>(module, "Tree");
  module.def("save", [](const py::dict& arrays, const std::filesystem::path& path, bool samples) {
    py::list held;
    const Archive members = members_in(arrays, held);
    const WithoutGil released;
    write_file(sealed(members, samples ? Keep::Samples : Keep::Model), path);
  });
  module.def("load", [](const std::filesystem::path& path) {
    const WithoutGil released;
    return restored(detail::read_file(path));
  });
  module.def("sealed", [](const py::dict& arrays) {
    py::list held;
    return arrays_of(sealed(members_in(arrays, held), Keep::Everything), held);
  });
  module.def("unsealed", [](const py::dict& arrays) {
    py::list held;
    return restored(members_in(arrays, held));
  });
}

}  // namespace mcap::bindings
