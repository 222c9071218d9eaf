// What every part of the simulated GPU shares. README.md in this folder says what it is for.
#pragma once

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>

namespace simgpu {

constexpr int FAULT_STATUS = 70;

// A fault in the program under test, or something the simulator does not know. Never recoverable.
[[noreturn]] inline void fault(const std::string &message) {
  std::fprintf(stderr, "simulated GPU: %s\n", message.c_str());
  std::_Exit(FAULT_STATUS);
}

inline long long setting(const char *name, long long otherwise) {
  const char *value = std::getenv(name);
  return value ? std::strtoll(value, nullptr, 10) : otherwise;
}

// Registers hold the bits of a value, extended with zeros.
template <class T> T from_bits(uint64_t bits) {
  T value;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

template <class T> uint64_t to_bits(T value) {
  uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof value);
  return bits;
}

} // namespace simgpu
