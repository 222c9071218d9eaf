cmake_minimum_required(VERSION 3.20)
project(masga VERSION 1.2.0 LANGUAGES NONE
        DESCRIPTION "Bayesian posterior expectations with an error bar, from minibatches")

option(MASGA_CUDA "Build the CUDA back end if the toolkit is there" ON)
option(MASGA_MPI "Let the program share a run among MPI ranks" OFF)
option(MASGA_TESTS "Build the tests, examples and benchmarks" OFF)
option(MASGA_WERROR "Treat warnings as errors" OFF)
set(MASGA_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize=")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
include(cmake/dependencies.cmake)
set(CMAKE_C_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_BUILD_RPATH_USE_ORIGIN ON)
include(GNUInstallDirs)

add_compile_options(
  "$<$<COMPILE_LANGUAGE:C,CXX>:-Wall;-Wextra;-Wpedantic;-Wshadow;-Wno-psabi;-fno-math-errno>"
  "$<$<COMPILE_LANGUAGE:C>:-Wconversion;-Wno-float-conversion;-Wstrict-prototypes;-Wvla>"
  "$<$<AND:$<COMPILE_LANGUAGE:C,CXX>,$<BOOL:${MASGA_WERROR}>>:-Werror>")
add_compile_definitions("$<$<COMPILE_LANGUAGE:C>:_GNU_SOURCE>")
if(MASGA_SANITIZE)
  add_compile_options(
    "$<$<COMPILE_LANGUAGE:C,CXX>:-fsanitize=${MASGA_SANITIZE};-fno-sanitize-recover=all;-O1;-g1>")
  add_link_options(-fsanitize=${MASGA_SANITIZE})
endif()

include(cmake/families.cmake)
include(cmake/layers.cmake)

# What every part of the library is compiled with.
add_library(masga_internal INTERFACE)
target_include_directories(masga_internal INTERFACE include src/host src/kernels
                           ${PROJECT_BINARY_DIR}/generated)
target_compile_definitions(masga_internal INTERFACE MASGA_VERSION="${PROJECT_VERSION}")

file(GLOB_RECURSE host_sources CONFIGURE_DEPENDS src/host/*.c)
list(FILTER host_sources EXCLUDE REGEX "/src/host/(cli|model/families)/")
add_library(masga_host OBJECT ${host_sources} ${family_sources} src/kernels/reference/reference.c
            src/kernels/reference/tiles.c src/kernels/cpu/host_backend.c
            src/kernels/cpu/variants.c)
set(masga_dependencies PkgConfig::DEPS OpenMP::OpenMP_C Threads::Threads ${CMAKE_DL_LIBS} m)
target_link_libraries(masga_host PUBLIC masga_internal ${masga_dependencies})
set(masga_objects $<TARGET_OBJECTS:masga_host>)

# The SIMD kernels, once for each instruction set and precision. The choice is made at run time.
function(add_cpu_kernels isa bytes)
  foreach(precision single double)
    set(target masga_${isa}_${precision})
    add_library(${target} OBJECT src/kernels/cpu/narrow.c src/kernels/cpu/wide.c src/kernels/cpu/tiles.c)
    if(precision STREQUAL double)
      target_sources(${target} PRIVATE src/kernels/cpu/responses.c src/kernels/cpu/row_fits.c)
    endif()
    target_link_libraries(${target} PRIVATE masga_internal)
    target_compile_definitions(${target} PRIVATE ISA=${isa} VARIANT=${isa}_${precision} VECTOR_BYTES=${bytes}
                               $<$<STREQUAL:${precision},single>:SINGLE_PRECISION>)
    target_compile_options(${target} PRIVATE -ffp-contract=fast -fopenmp-simd ${ARGN})
    list(APPEND masga_objects $<TARGET_OBJECTS:${target}>)
  endforeach()
  set(masga_objects ${masga_objects} PARENT_SCOPE)
endfunction()
add_cpu_kernels(portable 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_cpu_kernels(avx2 32 -mavx2 -mfma)
  add_cpu_kernels(avx512 64 -mavx512f -mavx512dq -mavx512vl -mfma)
endif()

add_library(masga SHARED ${masga_objects})
add_library(masga::masga ALIAS masga)
target_link_libraries(masga PRIVATE ${masga_dependencies})
target_include_directories(masga INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_options(masga PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/masga.map)
if(NOT SKBUILD) # a wheel cannot hold the links of a versioned library
  set_target_properties(masga PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
endif()

file(GLOB cli_sources CONFIGURE_DEPENDS src/host/cli/*.c)
add_executable(masga_program ${cli_sources})
set_target_properties(masga_program PROPERTIES OUTPUT_NAME masga)
target_link_libraries(masga_program PRIVATE masga m)
if(MASGA_MPI)
  find_package(MPI REQUIRED COMPONENTS C)
  target_link_libraries(masga_program PRIVATE MPI::MPI_C)
  target_compile_definitions(masga_program PRIVATE MASGA_MPI)
endif()

include(cmake/cuda.cmake)
include(cmake/install.cmake)
if(MASGA_TESTS)
  # Tests and benchmarks reach past the public API.
  add_library(masga_static STATIC ${masga_objects})
  target_link_libraries(masga_static PUBLIC masga_internal ${masga_dependencies})
  set(cuda_scheduler orders.c schedule.c tile_limits.c) # which needs no toolkit
  list(TRANSFORM cuda_scheduler PREPEND ${PROJECT_SOURCE_DIR}/src/kernels/cuda/)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(bench)
  add_subdirectory(examples)
endif()
