#include "shared.hpp"

namespace simgpu {

void SharedMemory::reset(const std::vector<size_t> &sizes, unsigned threads) {
  arrays.resize(sizes.size());
  for (size_t k = 0; k < sizes.size(); k++)
    arrays[k].assign(sizes[k] / WORD, {});
  stamps.assign(threads / WARP, 0);
  copies.assign(threads, {});
}

SharedMemory::Word *SharedMemory::locate(uint64_t address, size_t size, const std::string &text) {
  address = static_cast<uint32_t>(address);
  const uint64_t array = address / SHARED_RANGE - 1, offset = address % SHARED_RANGE;
  if (array >= arrays.size() || offset + size > arrays[array].size() * WORD)
    fault("shared memory out of bounds: " + text);
  return &arrays[array][offset / WORD];
}

void SharedMemory::touch(Word &word, Party who, bool writing, const std::string &text) {
  who.stamp = stamps[static_cast<size_t>(who.warp)];
  if (word.epoch != epoch)
    word.epoch = epoch, word.writer = word.reader = {};
  const auto unordered = [&](Party other) {
    if (other.warp != who.warp)
      return other.warp != Party::NOBODY;
    return other.stamp == who.stamp && (other.lane != who.lane || who.lane == Party::ALL);
  };
  if (word.in_flight)
    fault("shared memory used before the wait for its cp.async: " + text);
  if (unordered(word.writer) || (writing && unordered(word.reader)))
    fault("race on shared memory: " + text);
  if (writing)
    word.writer = who;
  else if (!unordered(word.reader))
    word.reader = who;
  else
    word.reader = {word.reader.warp == who.warp ? who.warp : Party::ALL, Party::ALL, who.stamp};
}

void SharedMemory::read(Party who, uint64_t address, uint8_t *bytes, size_t size,
                        const std::string &text) {
  Word *word = locate(address, size, text);
  for (size_t k = 0; k < size; k += WORD, word++) {
    touch(*word, who, false, text);
    if (!word->written)
      fault("read of unwritten shared memory: " + text);
    std::memcpy(bytes + k, &word->value[address % WORD], std::min(size, WORD));
  }
}

void SharedMemory::write(Party who, uint64_t address, const uint8_t *bytes, size_t size,
                         const std::string &text) {
  Word *word = locate(address, size, text);
  for (size_t k = 0; k < size; k += WORD, word++) {
    touch(*word, who, true, text);
    std::memcpy(&word->value[address % WORD], bytes + k, std::min(size, WORD));
    word->written = true;
  }
}

SharedMemory::Copies &SharedMemory::copies_of(Party who) {
  return copies.at(static_cast<size_t>(who.warp) * WARP + static_cast<size_t>(who.lane));
}

void SharedMemory::begin_copy(Party who, uint64_t address, const uint8_t *bytes, size_t size,
                              const std::string &text) {
  write(who, address, bytes, size, text);
  Word *word = locate(address, size, text);
  for (size_t k = 0; k < size; k += WORD, word++) {
    word->in_flight = true;
    copies_of(who).open.push_back(word);
  }
}

void SharedMemory::commit_copies(Party who) {
  Copies &own = copies_of(who);
  own.committed.emplace_back().swap(own.open);
}

void SharedMemory::await_copies(Party who, size_t groups_left, const std::string &text) {
  for (auto &groups = copies_of(who).committed; groups.size() > groups_left; groups.pop_front()) {
    for (Word *word : groups.front()) {
      word->in_flight = false;
      touch(*word, who, true, text);
    }
  }
}

} // namespace simgpu
