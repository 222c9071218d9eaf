# Builds within masga's own tree, or by itself against an installed masga.
cmake_minimum_required(VERSION 3.20)
project(masga_examples LANGUAGES C)
if(NOT TARGET masga::masga)
  find_package(masga 1 REQUIRED)
endif()

foreach(name regression generative)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE masga::masga m)
endforeach()
