// The memory of one device. Its addresses are not valid on the host, so host code that follows a
// device pointer crashes, as it would with a real card.
#pragma once

#include "support.hpp"

#include <map>
#include <memory>

namespace simgpu {

class Memory {
public:
  explicit Memory(int device) : next((uint64_t{0x10} + static_cast<uint64_t>(device)) << 52) {}

  uint64_t allocate(size_t size);
  bool release(uint64_t address);
  size_t used() const;
  static bool is_device_address(uint64_t address) { return address >> 56 == 1; }

  // Both fault outside an allocation, and `read` also on bytes that were never written.
  const uint8_t *read(uint64_t address, size_t size, const std::string &who);
  uint8_t *write(uint64_t address, size_t size, const std::string &who);

private:
  struct Free {
    void operator()(uint8_t *bytes) const { std::free(bytes); }
  };
  // From calloc, so that pages which are never used take no memory.
  using Bytes = std::unique_ptr<uint8_t[], Free>;
  struct Block {
    size_t size;
    Bytes bytes, written;
  };
  std::map<uint64_t, Block> blocks;
  uint64_t next;

  std::pair<Block *, size_t> locate(uint64_t address, size_t size, const std::string &who);
};

} // namespace simgpu
