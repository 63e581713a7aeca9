#include "members.hpp"

#include <pybind11/stl.h>
#include <pybind11/stl/filesystem.h>

#include "storage/files.hpp"
#include "storage/format.hpp"

namespace mcap::bindings {
namespace {

using detail::Archive;
using detail::Member;

py::array array_of(const Member& member) {
  using Owner = std::shared_ptr<const void>;
  const py::object type =
      member.kind() == 'V' ? py::cast(member.fields) : py::cast(member.fields[0].second);
  const py::capsule base(new Owner(member.owner),
                         [](void* own) { delete static_cast<Owner*>(own); });
  return {py::dtype::from_args(type), member.shape, member.data, base};
}

/// What `change` makes of these arrays. Those that it leaves alone are the same objects.
py::dict changed(const py::dict& arrays, Archive (*change)(Archive)) {
  const Borrowed given(arrays);
  py::dict out;
  for (const auto& [name, member] : change(given.members))
    out[name.c_str()] = member.owner ? py::object(array_of(member)) : arrays[name.c_str()];
  return out;
}

void save_arrays(const py::dict& arrays, const std::filesystem::path& path) {
  const Borrowed given(arrays);
  const WithoutGil released;
  detail::write_file(detail::sealed(given.members), path);
}

py::dict load_arrays(const std::filesystem::path& path) {
  return arrays_of([&] {
    const WithoutGil released;
    return detail::opened(detail::read_file(path));
  }());
}

}  // namespace

py::dict arrays_of(const Archive& members) {
  py::dict out;
  for (const auto& [name, member] : members) out[name.c_str()] = array_of(member);
  return out;
}

Borrowed::Borrowed(const py::dict& arrays) {
  for (const auto& [name, value] : arrays) {
    const auto array = py::array::ensure(value, py::array::c_style);
    if (!array) detail::damaged("a member is no array");
    held_[name] = array;
    Member& member = members[name.cast<std::string>()];
    member.fields =
        array.dtype().has_fields()
            ? array.dtype().attr("descr").cast<std::vector<detail::Field>>()
            : std::vector<detail::Field>{{"", array.dtype().attr("str").cast<std::string>()}};
    member.shape.assign(array.shape(), array.shape() + array.ndim());
    member.data = static_cast<const char*>(array.data());
    if (member.entry_bytes() != array.itemsize()) detail::damaged("a member has the wrong type");
  }
}

Eigen::Map<const detail::Matrix> Borrowed::table(const std::string& name) {
  const auto array = held_[name.c_str()].cast<Array<double>>();
  held_[py::make_tuple(name)] = array;
  return matrix_of(array);
}

void bind_storage(py::module_& module) {
  module.def("save", save_arrays);
  module.def("load", load_arrays);
  module.def("sealed", [](const py::dict& arrays) { return changed(arrays, detail::sealed); });
  module.def("opened", [](const py::dict& arrays) { return changed(arrays, detail::opened); });
}

}  // namespace mcap::bindings
