#pragma once

#include "memory.hpp"
#include "profile.hpp"

namespace simgpu {

// Instructions and shuffles are counted once for a warp. A sector is 32 bytes of global memory, and
// is counted once for each load that touches it.
struct Counts {
  uint64_t instructions = 0, shuffles = 0, sectors = 0;
};

struct Launch {
  unsigned blocks, threads;
  size_t dynamic_shared;
  std::vector<uint8_t> parameters;
};

// `profile` may be null.
Counts execute(const Kernel &kernel, const Launch &launch, Memory &memory, Profile *profile);

} // namespace simgpu
