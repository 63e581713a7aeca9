cmake_minimum_required(VERSION 3.21...4.0)
project(embed LANGUAGES CXX)

set(MCAP_SOURCE_DIR "" CACHE PATH "A checkout of mcap to build, in place of an installed copy")
if(MCAP_SOURCE_DIR)
  add_subdirectory("${MCAP_SOURCE_DIR}" mcap)
else()
  find_package(mcap REQUIRED)
endif()

add_executable(embed main.cpp)
target_link_libraries(embed PRIVATE mcap::mcap)
