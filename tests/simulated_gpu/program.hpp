// A kernel, decoded from PTX.
#pragma once

#include "support.hpp"

#include <array>
#include <map>
#include <vector>

namespace simgpu {

constexpr unsigned WARP = 32;
using Lanes = std::array<uint64_t, WARP>;
using Mask = uint32_t;

struct Instruction;
using Operation = void (*)(const Instruction &, Lanes *registers, Mask active);

enum class Kind { compute, branch, exit, barrier, shuffle_xor, shuffle_index, load, store };
enum class Space { parameter, shared, global };

// Constants and addresses are registers too, so every operand is a register number.
struct Instruction {
  Kind kind = Kind::compute;
  Operation operation = nullptr;
  std::vector<int> operands; // in the order written, without the address
  int guard = -1;
  bool negated = false;
  Space space = Space::global;
  int address = 0;
  int64_t offset = 0;
  unsigned element_size = 0;
  size_t target = 0;
  std::string text;
};

// Each shared array has its own range of addresses, so that an overrun cannot land in the next.
constexpr uint64_t SHARED_RANGE = 1U << 20;

struct Kernel {
  std::string name;
  std::vector<Instruction> code;
  std::vector<uint64_t> initial; // of each register
  std::map<std::string, int> registers;
  std::vector<size_t> shared_sizes;
  size_t parameter_size = 0;
  unsigned max_threads = 1024;
};

Kernel parse_kernel(const std::string &ptx, const std::string &name);

// nullptr if the opcode is not an arithmetic one that we know. `arity` counts the destination too.
Operation find_operation(const std::string &opcode, size_t arity);

} // namespace simgpu
