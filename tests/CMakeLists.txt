pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

# Beside the CUDA module, which the library looks for next to itself.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

foreach(name api driver kernels limits models random reading tiled warped)
  add_executable(test_${name} test_${name}.c)
  target_link_libraries(test_${name} PRIVATE masga_static PkgConfig::CMOCKA)
  if(NOT name STREQUAL kernels)
    add_test(NAME ${name} COMMAND test_${name})
  endif()
endforeach()
add_executable(test_schedule test_schedule.c ${cuda_scheduler})
target_link_libraries(test_schedule PRIVATE masga_static PkgConfig::CMOCKA)
add_test(NAME schedule COMMAND test_schedule)
add_executable(retake retake.c)
target_link_libraries(retake PRIVATE masga_static)
set_tests_properties(api PROPERTIES ENVIRONMENT OPENBLAS_NUM_THREADS=1) # it forks
target_link_options(test_api PRIVATE LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free)

foreach(simd avx512 avx2 portable)
  add_test(NAME kernels_${simd} COMMAND test_kernels "backend=cpu simd=${simd}")
  set_tests_properties(kernels_${simd} PROPERTIES SKIP_RETURN_CODE 77)
endforeach()

if(TARGET masga_cuda)
  # The oldest PTX on one device, and the newest on two. There float64 is so slow that its
  # launches are cut short.
  set(simulated ${PROJECT_SOURCE_DIR}/scripts/on-simulated-gpu $<TARGET_FILE:test_kernels>)
  add_test(NAME kernels_oldest_ptx COMMAND ${simulated} "backend=cuda")
  add_test(NAME kernels_newest_ptx COMMAND ${simulated} "backend=cuda device=0,1")
  set_tests_properties(kernels_newest_ptx PROPERTIES ENVIRONMENT 
    "SIMGPU_CAPABILITY=120;SIMGPU_DEVICES=2;SIMGPU_MULTIPROCESSORS=4;SIMGPU_FLOAT64_RATIO=8192")
  set_tests_properties(kernels_oldest_ptx kernels_newest_ptx PROPERTIES LABELS slow)
endif()

if(MASGA_SANITIZE MATCHES fuzzer)
  # Only the parsers' own objects, so that fuzzing does not wait for the kernels to compile.
  add_library(masga_parsers STATIC $<TARGET_OBJECTS:masga_host>)
  target_link_libraries(masga_parsers PUBLIC masga_internal ${masga_dependencies})
  foreach(name delimited libsvm npy formula options checkpoint)
    add_executable(fuzz_${name} fuzz/fuzz.c)
    target_compile_definitions(fuzz_${name} PRIVATE FUZZ_TARGET=fuzz_${name})
    target_link_libraries(fuzz_${name} PRIVATE masga_parsers -fsanitize=fuzzer)
  endforeach()
endif()
