// Giving up the GIL and taking it back, safely at exit. Once Python is shutting down, it ends any
// other thread that asks for the GIL, by unwinding its stack. That would abort the process from
// within the core, so such a thread is put to sleep instead, as Python itself does from 3.14 on.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>
#include <utility>

namespace mcap::bindings {

namespace py = pybind11;

/// Runs a call into Python's C API, which throws nothing: unwinding can only be the thread's end.
template <class Call>
void or_sleep_at_exit(const Call& call) {
  struct Guard {
    bool returned = false;
    Guard() = default;
    Guard(const Guard&) = delete;
    Guard& operator=(const Guard&) = delete;
    ~Guard() {
      while (!returned) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } guard;
  call();
  guard.returned = true;
}

inline thread_local PyThreadState* released_state = nullptr;

inline void release_gil() { released_state = PyEval_SaveThread(); }
inline void take_gil() {
  or_sleep_at_exit([] { PyEval_RestoreThread(released_state); });
}

template <void (*Enter)(), void (*Leave)()>
struct GilScope {
  GilScope() { Enter(); }
  GilScope(const GilScope&) = delete;
  GilScope& operator=(const GilScope&) = delete;
  ~GilScope() { Leave(); }
};

using WithoutGil = GilScope<release_gil, take_gil>;
/// Within a WithoutGil, on the same thread.
using WithGil = GilScope<take_gil, release_gil>;

/// On any thread, whether or not it has the GIL.
class AnyThreadGil {
 public:
  AnyThreadGil() {
    or_sleep_at_exit([&] { state_ = PyGILState_Ensure(); });
  }
  AnyThreadGil(const AnyThreadGil&) = delete;
  AnyThreadGil& operator=(const AnyThreadGil&) = delete;
  ~AnyThreadGil() { PyGILState_Release(state_); }

 private:
  PyGILState_STATE state_{};
};

/// Python code gives up the GIL now and then, so it too may be where the thread ends.
template <class... Arguments>
py::object call_python(const py::handle& function, Arguments&&... arguments) {
  const py::tuple packed = py::make_tuple(std::forward<Arguments>(arguments)...);
  PyObject* result = nullptr;
  or_sleep_at_exit([&] { result = PyObject_CallObject(function.ptr(), packed.ptr()); });
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

}  // namespace mcap::bindings
