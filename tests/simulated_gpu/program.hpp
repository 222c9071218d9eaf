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
constexpr Mask FULL = ~Mask{0};

struct Instruction;
using Operation = void (*)(const Instruction &, Lanes *registers, Mask active);

// A meeting is a barrier that whole warps may reach at different places.
enum class Kind {
  compute,
  branch,
  exit,
  barrier,
  meeting,
  warp_barrier,
  shuffle_xor,
  shuffle_index,
  load,
  store,
  load_matrices,
  copy,
  commit_copies,
  await_copies
};
enum class Space { parameter, shared, global };

struct Address {
  int base = 0;
  int64_t offset = 0;

  uint64_t of(const Lanes *registers, unsigned lane) const {
    return registers[base][lane] + static_cast<uint64_t>(offset);
  }
};

// Constants and addresses are registers too, so every operand is a register number.
struct Instruction {
  Kind kind = Kind::compute;
  Operation operation = nullptr;
  std::vector<int> operands; // in the order written, without the address
  int guard = -1;
  bool negated = false;
  Space space = Space::global;
  Address address, source; // only a copy has a source
  unsigned element_size = 0;
  bool transposing = false, cached = true;
  size_t target = 0;
  size_t line = 0; // of the PTX, from 1
  std::string text;
};

// Each shared array has its own range of addresses, so that an overrun cannot land in the next.
constexpr uint64_t SHARED_RANGE = 1U << 20;

struct Kernel {
  std::string name;
  std::vector<Instruction> code;
  std::vector<uint64_t> initial; // of each register
  std::map<std::string, int> registers;
  std::vector<size_t> shared_sizes; // the first is the dynamic array, which a launch sizes
  size_t parameter_size = 0;
  unsigned max_threads = 1024;
};

Kernel parse_kernel(const std::string &ptx, const std::string &name);

// nullptr if the opcode is not an arithmetic one that we know. `arity` counts the destination too.
Operation find_operation(const std::string &opcode, size_t arity);
Operation find_collective(const std::string &opcode, size_t arity);

// The bits of the nearest FP16 number.
uint64_t to_half(float value);

// Of an 8 x 8 matrix of 16-bit numbers, which a warp holds in one register.
Lanes transposed(const Lanes &matrix);

} // namespace simgpu
