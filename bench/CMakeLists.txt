foreach(name kernels tiles)
  add_executable(bench_${name} ${name}.c)
  target_link_libraries(bench_${name} PRIVATE masga_static)
endforeach()

# Beside the CUDA module, which the library looks for next to itself.
add_executable(bench_gpu_trace gpu/trace.c gpu/launches.c ${cuda_scheduler})
target_link_libraries(bench_gpu_trace PRIVATE masga_static)
set_target_properties(bench_gpu_trace PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
