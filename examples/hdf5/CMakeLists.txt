cmake_minimum_required(VERSION 3.21...4.0)
project(cluster_hdf5 LANGUAGES C CXX)

find_package(mcap REQUIRED)
find_package(HDF5 REQUIRED COMPONENTS CXX)

add_executable(cluster_hdf5 main.cpp)
target_link_libraries(cluster_hdf5 PRIVATE mcap::mcap HDF5::HDF5)
