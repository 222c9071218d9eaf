// The shared memory of one block, with the checks for races and for copies that are still in
// flight.
#pragma once

#include "program.hpp"

#include <deque>

namespace simgpu {

// A thread; or with lane ALL, the whole of a warp.
struct Party {
  static constexpr int NOBODY = -1, ALL = -2;
  int warp = NOBODY, lane = NOBODY;
  uint32_t stamp = 0; // how often its warp had synchronised
};

class SharedMemory {
public:
  void reset(const std::vector<size_t> &sizes, unsigned threads);
  void pass_barrier() { epoch++; }
  void pass_warp_barrier(int warp) { stamps.at(static_cast<size_t>(warp))++; }

  void read(Party who, uint64_t address, uint8_t *bytes, size_t size, const std::string &text);
  void write(Party who, uint64_t address, const uint8_t *bytes, size_t size,
             const std::string &text);

  // cp.async. The bytes arrive at the last moment that PTX allows: when their thread waits.
  void begin_copy(Party who, uint64_t address, const uint8_t *bytes, size_t size,
                  const std::string &text);
  void commit_copies(Party who);
  void await_copies(Party who, size_t groups_left, const std::string &text);

private:
  static constexpr size_t WORD = 4; // the unit in which races are found
  struct Word {
    std::array<uint8_t, WORD> value{};
    bool written = false, in_flight = false;
    Party writer, reader; // since the last barrier
    uint64_t epoch = 0;
  };
  struct Copies {
    std::vector<Word *> open;
    std::deque<std::vector<Word *>> committed;
  };
  std::vector<std::vector<Word>> arrays;
  std::vector<uint32_t> stamps; // by warp
  std::vector<Copies> copies;   // by thread
  uint64_t epoch = 1;

  Word *locate(uint64_t address, size_t size, const std::string &text);
  void touch(Word &word, Party who, bool writing, const std::string &text);
  Copies &copies_of(Party who);
};

} // namespace simgpu
