add_executable(api_test api_test.cpp)
target_link_libraries(api_test PRIVATE mcap::mcap)
add_test(NAME api COMMAND api_test)
add_test(NAME api_baseline COMMAND api_test)
set_tests_properties(api_baseline PROPERTIES ENVIRONMENT MCAP_SIMD=baseline)

if(TARGET mcap_avx2 AND CMAKE_NM)
  add_test(NAME levels_share_no_symbols COMMAND "${CMAKE_COMMAND}" "-DNM=${CMAKE_NM}"
    "-DOBJECT=$<TARGET_OBJECTS:mcap_avx2>" -P "${CMAKE_CURRENT_SOURCE_DIR}/symbols.cmake")
endif()
