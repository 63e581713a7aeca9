cmake_minimum_required(VERSION 3.21...4.0)
project(mcap VERSION 0.2.0 LANGUAGES CXX)

option(MCAP_OPENMP "Use OpenMP where the compiler has it" ON)
option(MCAP_INSTALL "Install the C++ library" ${PROJECT_IS_TOP_LEVEL})
option(MCAP_UNITY "Compile each folder as one file, which is faster" ON)
option(MCAP_TESTS "Build the C++ tests" OFF)

if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "mcap's kernels use the vector extensions of GCC and Clang. "
                      "In Visual Studio, select clang-cl with -T ClangCL.")
endif()
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

add_subdirectory(cpp)
if(MCAP_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
