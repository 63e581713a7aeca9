if(SKBUILD)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  execute_process(COMMAND "${Python_EXECUTABLE}" "${CMAKE_CURRENT_SOURCE_DIR}/cmake/eigen_prefix.py"
    OUTPUT_VARIABLE Eigen3_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 QUIET NO_MODULE)
  if(NOT Eigen3_FOUND OR Eigen3_VERSION VERSION_LESS 3.4)
    message(FATAL_ERROR "mcap needs Eigen 3.4 or later. Install it (libeigen3-dev on Debian), "
                        "or add its prefix to CMAKE_PREFIX_PATH.")
  endif()
endif()
find_package(Threads REQUIRED)
if(MCAP_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()

# What everything that sees the core's internals is compiled with. Eigen's namespace is renamed, so
# that its inline code cannot be merged with a host program's copy, built for another alignment.
function(mcap_internal target)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_include_directories(${target} PRIVATE "${PROJECT_SOURCE_DIR}/cpp/src")
  target_include_directories(${target} SYSTEM PRIVATE
    $<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>)
  target_compile_definitions(${target} PRIVATE
    Eigen=mcap_eigen EIGEN_MAX_ALIGN_BYTES=64 EIGEN_DONT_PARALLELIZE EIGEN_MPL2_ONLY)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON
    CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  if(NOT MSVC)
    # A parent's -ffast-math would remove the checks for NaN.
    target_compile_options(${target} PRIVATE -Wall -Wextra -fno-fast-math -fno-math-errno
      $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
    # A parent without a build type would otherwise get a library some fifty times slower.
    target_compile_options(${target} PRIVATE "$<$<CONFIG:>:-O2;-DNDEBUG>")
  endif()
endfunction()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
list(FILTER sources EXCLUDE REGEX "kernels/level.cpp$")
add_library(mcap STATIC ${sources})
add_library(mcap::mcap ALIAS mcap)
mcap_internal(mcap)
target_include_directories(mcap PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_link_libraries(mcap PRIVATE Threads::Threads)
if(MCAP_OPENMP AND OpenMP_CXX_FOUND)
  target_link_libraries(mcap PRIVATE OpenMP::OpenMP_CXX)
else()
  set(OpenMP_CXX_FOUND FALSE)
  message(STATUS "mcap: building without OpenMP, so on std::thread")
endif()
# Parsing Eigen is most of each file's compile time. Each batch stays within one folder.
foreach(source IN LISTS sources)
  get_filename_component(folder "${source}" DIRECTORY)
  get_filename_component(folder "${folder}" NAME)
  set_source_files_properties("${source}" PROPERTIES UNITY_GROUP "${folder}")
endforeach()
set_target_properties(mcap PROPERTIES UNITY_BUILD ${MCAP_UNITY} UNITY_BUILD_MODE GROUP)

function(mcap_kernels level bytes)
  add_library(mcap_${level} OBJECT src/numerics/kernels/level.cpp)
  mcap_internal(mcap_${level})
  target_compile_definitions(mcap_${level} PRIVATE
    MCAP_LEVEL=${level} MCAP_LEVEL_NAME="${level}" MCAP_VECTOR_BYTES=${bytes})
  set(flags -ffp-contract=fast $<$<NOT:$<CONFIG:Debug>>:-O3> ${ARGN})
  if(MSVC)
    set(flags /clang:-ffp-contract=fast ${ARGN})
  endif()
  target_compile_options(mcap_${level} PRIVATE ${flags})
  set_target_properties(mcap_${level} PROPERTIES INTERPROCEDURAL_OPTIMIZATION OFF)
  target_sources(mcap PRIVATE $<TARGET_OBJECTS:mcap_${level}>)
endfunction()

mcap_kernels(baseline 16)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "cstddef" MCAP_X86_64)
if(MCAP_X86_64)
  mcap_kernels(avx2 32 -mavx2 -mfma)
  mcap_kernels(avx512 64 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)
  target_compile_definitions(mcap PRIVATE MCAP_X86_LEVELS)
endif()

if(SKBUILD)
  file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${bindings})
  mcap_internal(_core)
  set_target_properties(_core PROPERTIES UNITY_BUILD ${MCAP_UNITY})
  target_link_libraries(_core PRIVATE mcap)
  install(TARGETS _core LIBRARY DESTINATION mcap)
elseif(MCAP_INSTALL)
  include(CMakePackageConfigHelpers)
  include(GNUInstallDirs)
  set(config_folder "${CMAKE_INSTALL_LIBDIR}/cmake/mcap")
  configure_package_config_file(cmake/mcapConfig.cmake.in mcapConfig.cmake
    INSTALL_DESTINATION "${config_folder}")
  write_basic_package_version_file(mcapConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
  install(TARGETS mcap EXPORT mcapTargets)
  install(DIRECTORY include/mcap DESTINATION include)
  install(EXPORT mcapTargets NAMESPACE mcap:: DESTINATION "${config_folder}")
  install(FILES "${CMAKE_CURRENT_BINARY_DIR}/mcapConfig.cmake"
    "${CMAKE_CURRENT_BINARY_DIR}/mcapConfigVersion.cmake" DESTINATION "${config_folder}")
endif()
