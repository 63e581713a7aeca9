find_package(Boost CONFIG REQUIRED)
if(NOT TARGET Eigen3::Eigen)  # An imported target is known in its own folder only.
  find_package(Eigen3 REQUIRED NO_MODULE)
endif()
add_library(test_main OBJECT main.cpp)
target_include_directories(test_main PUBLIC .)
target_link_libraries(test_main PUBLIC mcap::mcap Boost::headers)

# These see the public headers alone.
add_executable(api_test api/calls_test.cpp api/host_test.cpp)
target_link_libraries(api_test PRIVATE test_main)
add_test(NAME api COMMAND api_test)

add_executable(core_test clustering/search_test.cpp data/slabs_test.cpp storage/storage_test.cpp
  support/context_test.cpp)
mcap_internal(core_test)
target_link_libraries(core_test PRIVATE test_main)
target_compile_definitions(core_test PRIVATE MCAP_TESTS_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}/..")
add_test(NAME core COMMAND core_test)

add_executable(kernels_bench EXCLUDE_FROM_ALL ../../bench/kernels.cpp)
mcap_internal(kernels_bench)
target_include_directories(kernels_bench PRIVATE .)
target_link_libraries(kernels_bench PRIVATE mcap::mcap)

add_executable(write_files write_files.cpp)
target_link_libraries(write_files PRIVATE mcap::mcap)

foreach(level baseline avx2 avx512)
  if(TARGET mcap_${level} AND TARGET mcap_avx2)
    if(NOT level STREQUAL "avx512")  # The first test has the best level.
      add_test(NAME api_${level} COMMAND api_test)
      set_tests_properties(api_${level} PROPERTIES ENVIRONMENT MCAP_SIMD=${level}
        SKIP_REGULAR_EXPRESSION "this machine does not run")
    endif()
    if(CMAKE_NM AND NOT level STREQUAL "baseline")
      add_test(NAME ${level}_shares_no_symbols COMMAND "${CMAKE_COMMAND}" "-DNM=${CMAKE_NM}"
        "-DLEVEL=${level}" "-DOBJECT=$<TARGET_OBJECTS:mcap_${level}>"
        -P "${CMAKE_CURRENT_SOURCE_DIR}/symbols.cmake")
    endif()
  endif()
endforeach()
