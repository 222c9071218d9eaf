// What each warp of a launch did, line by line of its PTX. bench/gpu/costs.py turns it into time.
#pragma once

#include "program.hpp"

#include <iosfwd>
#include <unordered_map>

namespace simgpu {

// A sector is 32 bytes of global memory.
constexpr uint64_t SECTOR = 32;

class Profile {
public:
  struct Tally {
    uint64_t executions = 0;
    uint64_t passes = 0;         // through the load and store unit, 128 bytes at most in each
    uint64_t misses = 0;         // executions that loaded a sector from beyond the L1 cache
    uint64_t far = 0, fresh = 0; // sectors moved to or from L2; those new to this launch
  };

  void count(unsigned warp, size_t at) { traces.at(warp).push_back({at, {1, 0, 0, 0, 0}}); }

  // These add to the instruction that was counted last. An address of 0 is an idle lane's.
  void access_shared(unsigned warp, const Lanes &addresses, size_t size);
  void access_global(unsigned warp, const Lanes &addresses, size_t size, bool store, bool cached);

  // Files all that was counted since the last barrier under this one.
  void pass_barrier(size_t line);
  void write(std::ostream &out, const Kernel &kernel) const;

private:
  std::array<std::vector<std::pair<size_t, Tally>>, 32> traces;
  std::map<std::pair<size_t, unsigned>, std::vector<Tally>> tallies; // by barrier and warp
  std::unordered_map<uint64_t, uint64_t> last_use; // of each sector, on the clock of `fills`
  uint64_t fills = 0;
};

} // namespace simgpu
