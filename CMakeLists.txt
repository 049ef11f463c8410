cmake_minimum_required(VERSION 3.25)
project(Sesame VERSION 0.1.0 LANGUAGES CXX)

option(SESAME_TESTS "Build the tests" ON)
set(SESAME_SANITIZE "" CACHE STRING "Sanitizers to build with, as for -fsanitize")

include(cmake/Toolchain.cmake)
include(cmake/Modules.cmake)

find_package(OpenSSL 3.0 REQUIRED)
find_package(Boost 1.81 REQUIRED CONFIG)
find_package(SQLite3 REQUIRED)
find_package(Threads REQUIRED)
find_package(spdlog REQUIRED)
find_package(tomlplusplus REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(tl-expected REQUIRED)
find_package(CLI11 REQUIRED)

add_subdirectory(libbase)
add_subdirectory(libpac)
add_subdirectory(libtoken)
add_subdirectory(services)
add_subdirectory(tools)

if(SESAME_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
