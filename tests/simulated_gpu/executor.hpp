#pragma once

#include "memory.hpp"
#include "program.hpp"

namespace simgpu {

// Instructions and shuffles are counted once for a warp. A sector is 32 bytes of global memory, and
// is counted once for each load that touches it.
struct Counts {
  uint64_t instructions = 0, shuffles = 0, sectors = 0;
};

Counts execute(const Kernel &kernel, unsigned blocks, unsigned threads,
               const std::vector<uint8_t> &parameters, Memory &memory);

} // namespace simgpu
