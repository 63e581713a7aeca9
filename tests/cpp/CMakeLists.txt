add_executable(api_test api_test.cpp)
target_link_libraries(api_test PRIVATE mcap::mcap)
add_test(NAME api COMMAND api_test)

add_executable(host_test host_test.cpp)
target_link_libraries(host_test PRIVATE mcap::mcap)
add_test(NAME host COMMAND host_test)

add_executable(write_files write_files.cpp)
target_link_libraries(write_files PRIVATE mcap::mcap)

if(NOT TARGET Eigen3::Eigen)  # An imported target is known in its own folder only.
  find_package(Eigen3 REQUIRED NO_MODULE)
endif()
foreach(name search slabs storage threads)
  add_executable(${name}_test ${name}_test.cpp)
  mcap_internal(${name}_test)
  target_link_libraries(${name}_test PRIVATE mcap::mcap)
  add_test(NAME ${name} COMMAND ${name}_test)
endforeach()
target_compile_definitions(storage_test PRIVATE MCAP_TESTS_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}/..")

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
