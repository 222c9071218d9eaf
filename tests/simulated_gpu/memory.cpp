#include "memory.hpp"

namespace simgpu {

uint64_t Memory::allocate(size_t size) {
  constexpr uint64_t GAP = uint64_t{1} << 32; // addresses are never reused, and never near others
  const uint64_t address = next;
  next += (size / GAP + 2) * GAP;
  const auto zeros = [&] { return Bytes(static_cast<uint8_t *>(std::calloc(size + 1, 1))); };
  blocks[address] = {size, zeros(), zeros()};
  return address;
}

bool Memory::release(uint64_t address) { return blocks.erase(address) == 1; }

size_t Memory::used() const {
  size_t total = 0;
  for (const auto &[address, block] : blocks)
    total += block.size;
  return total;
}

std::pair<Memory::Block *, size_t> Memory::locate(uint64_t address, size_t size,
                                                  const std::string &who) {
  if (!is_device_address(address))
    fault("host pointer used on the device: " + who);
  auto after = blocks.upper_bound(address);
  const bool found = after != blocks.begin();
  if (found)
    --after;
  if (!found || address + size > after->first + after->second.size)
    fault("global memory out of bounds, freed, or on another device: " + who);
  return {&after->second, address - after->first};
}

const uint8_t *Memory::read(uint64_t address, size_t size, const std::string &who) {
  const auto [block, at] = locate(address, size, who);
  if (std::memchr(block->written.get() + at, 0, size))
    fault("read of unwritten global memory: " + who);
  return block->bytes.get() + at;
}

uint8_t *Memory::write(uint64_t address, size_t size, const std::string &who) {
  const auto [block, at] = locate(address, size, who);
  std::memset(block->written.get() + at, 1, size);
  return block->bytes.get() + at;
}

} // namespace simgpu
