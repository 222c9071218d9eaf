// Runs a grid, one block at a time and one warp at a time between barriers. Within a warp the
// threads that are furthest behind go first, which brings them together again after a branch.
#include "executor.hpp"

#include "shared.hpp"

#include <algorithm>
#include <bit>

namespace simgpu {
namespace {

struct Warp {
  std::vector<Lanes> registers;
  std::array<size_t, WARP> position{};
  Mask live = FULL, at_barrier = 0, at_shuffle = 0;
};

template <class Body> void for_lanes(Mask mask, Body body) {
  for (; mask; mask &= mask - 1)
    body(static_cast<unsigned>(std::countr_zero(mask)));
}

// The usual sizes are spelled out, so that they are not calls.
uint64_t read_element(const uint8_t *bytes, size_t size) {
  uint64_t value = 0;
  if (size == 4)
    std::memcpy(&value, bytes, 4);
  else if (size == 8)
    std::memcpy(&value, bytes, 8);
  else
    std::memcpy(&value, bytes, size);
  return value;
}

class Block {
public:
  Block(const Kernel &k, const Launch &l, Memory &m, Counts &c, Profile *p)
      : kernel(k), launch(l), memory(m), counts(c), profile(p) {}

  void run(unsigned number) {
    start(number, launch.threads);
    for (bool waiting = true; waiting; shared.pass_barrier()) {
      for (unsigned w = 0; w < warps.size(); w++)
        run_warp(warps[w], w);
      if (profile)
        profile->pass_barrier(kernel.code[warps[0].position[0] - 1].line);
      waiting = std::ranges::any_of(warps, [](const Warp &w) { return w.live; });
      for (Warp &w : warps) {
        const size_t place = (is_meeting(w) && is_meeting(warps[0]) ? w : warps[0]).position[0];
        const auto elsewhere = [&](size_t at) { return at != place; };
        if (waiting && (w.at_barrier != FULL || std::ranges::any_of(w.position, elsewhere)))
          fault("divergent barrier in " + kernel.name);
        w.at_barrier = 0;
      }
    }
  }

private:
  const Kernel &kernel;
  const Launch &launch;
  Memory &memory;
  Counts &counts;
  Profile *profile;
  std::vector<Warp> warps;
  SharedMemory shared;

  bool is_meeting(const Warp &w) const {
    return kernel.code[w.position[0] - 1].kind == Kind::meeting;
  }

  void start(unsigned number, unsigned threads) {
    warps.resize(threads / WARP);
    std::vector<size_t> sizes = kernel.shared_sizes;
    sizes[0] = launch.dynamic_shared;
    shared.reset(sizes, threads);
    for (size_t w = 0; w < warps.size(); w++) {
      Warp &warp = warps[w];
      warp.position = {}, warp.live = FULL;
      warp.registers.resize(kernel.initial.size());
      for (size_t r = 0; r < kernel.initial.size(); r++)
        warp.registers[r].fill(kernel.initial[r]);
      const auto set = [&](const char *name, uint64_t first, uint64_t step) {
        if (const auto found = kernel.registers.find(name); found != kernel.registers.end())
          for_lanes(FULL, [&](unsigned lane) {
            warp.registers.data()[found->second][lane] = first + step * lane;
          });
      };
      set("%tid.x", w * WARP, 1), set("%ntid.x", threads, 0), set("%ctaid.x", number, 0);
    }
  }

  void run_warp(Warp &w, unsigned warp) {
    while (const Mask ready = w.live & ~w.at_barrier & ~w.at_shuffle) {
      size_t at = SIZE_MAX, rejoin = SIZE_MAX;
      Mask group = 0;
      for_lanes(ready, [&](unsigned lane) { at = std::min(at, w.position[lane]); });
      for_lanes(w.live & ~w.at_barrier, [&](unsigned lane) {
        group |= Mask{w.position[lane] == at} << lane;
        rejoin = w.position[lane] > at ? std::min(rejoin, w.position[lane]) : rejoin;
      });
      run_group(w, warp, group, at, rejoin);
    }
    if (w.at_shuffle)
      fault("divergent shuffle in " + kernel.name);
  }

  // Runs threads that are at one place until they part, stop, or catch up with others.
  void run_group(Warp &w, unsigned warp, Mask group, size_t at, size_t rejoin) {
    Lanes *registers = w.registers.data();
    Mask jumping = 0;
    size_t target = 0;
    for (bool together = true; together && at < rejoin; counts.instructions++) {
      if (profile)
        profile->count(warp, at);
      const Instruction &in = kernel.code.at(at++);
      for_lanes(w.at_shuffle,
                [&](unsigned lane) { group |= Mask{w.position[lane] == at - 1} << lane; });
      Mask active = in.guard < 0 ? group : 0;
      if (in.guard >= 0)
        for_lanes(group, [&](unsigned lane) {
          active |= Mask{(registers[in.guard][lane] & 1) != in.negated} << lane;
        });
      if (in.kind == Kind::compute) {
        in.operation(in, registers, active);
      } else if (in.kind == Kind::load || in.kind == Kind::store) {
        access(in, registers, active, warp);
      } else if (in.kind == Kind::load_matrices) {
        load_matrices(in, registers, active, warp);
      } else if (in.kind >= Kind::copy) {
        copy_asynchronously(in, registers, active, warp);
      } else if (in.kind == Kind::warp_barrier) {
        if (active != FULL)
          fault("part of a warp executes " + in.text);
        shared.pass_warp_barrier(static_cast<int>(warp));
      } else if (in.kind == Kind::branch && (active == group || !active)) {
        at = active ? in.target : at;
      } else if (in.kind == Kind::branch) {
        jumping = active, target = in.target, together = false;
      } else if (in.kind == Kind::exit || in.kind == Kind::barrier || in.kind == Kind::meeting) {
        (in.kind == Kind::exit ? w.live : w.at_barrier) ^= active;
        together = false;
      } else if (shuffle(in, registers, active)) {
        w.at_shuffle &= ~group;
      } else {
        w.at_shuffle |= group;
        at--;
        break;
      }
    }
    for_lanes(group, [&](unsigned lane) { w.position[lane] = jumping >> lane & 1 ? target : at; });
  }

  // Operands: value out, whether the source was in range, value in, lane, clamp and segment,
  // members. Returns false while members are missing.
  bool shuffle(const Instruction &in, Lanes *registers, Mask active) {
    const std::vector<int> &o = in.operands;
    if (!active || static_cast<Mask>(
                       registers[o[5]][static_cast<unsigned>(std::countr_zero(active))]) != active)
      return false;
    const Lanes values = registers[o[2]];
    for_lanes(active, [&](unsigned lane) {
      const uint64_t wanted = registers[o[3]][lane] & 31, control = registers[o[4]][lane],
                     segment = control >> 8 & 31;
      const uint64_t last = (lane & segment) | (control & 31 & ~segment);
      const uint64_t source =
          in.kind == Kind::shuffle_xor ? lane ^ wanted : (lane & segment) | (wanted & ~segment);
      if (source <= last && !(active >> source & 1))
        fault("shuffle from a thread that takes no part: " + in.text);
      registers[o[0]][lane] = values[source <= last ? source : lane];
      registers[o[1]][lane] = source <= last;
    });
    counts.shuffles++;
    return true;
  }

  static uint64_t aligned(const Instruction &in, uint64_t address, size_t size) {
    if (address & (size - 1))
      fault("misaligned access: " + in.text);
    return address;
  }

  static Party thread_of(unsigned warp, unsigned lane) {
    return {static_cast<int>(warp), static_cast<int>(lane)};
  }

  void move_bytes(const Instruction &in, uint64_t address, uint8_t *bytes, size_t size, Party who) {
    const bool store = in.kind == Kind::store;
    const std::vector<uint8_t> &parameters = launch.parameters;
    if (in.space == Space::shared && store)
      shared.write(who, address, bytes, size, in.text);
    else if (in.space == Space::shared)
      shared.read(who, address, bytes, size, in.text);
    else if (in.space == Space::global && store)
      std::memcpy(memory.write(address, size, in.text), bytes, size);
    else if (in.space == Space::global)
      std::memcpy(bytes, memory.read(address, size, in.text), size);
    else if (!store && address < parameters.size() && address + size <= parameters.size())
      std::memcpy(bytes, &parameters[address], size);
    else
      fault("bad access to the parameters: " + in.text);
  }

  void count_sectors(const Lanes &addresses) {
    Lanes sectors;
    auto end = sectors.begin();
    for (const uint64_t address : addresses)
      if (address && std::find(sectors.begin(), end, address / SECTOR) == end)
        *end++ = address / SECTOR;
    counts.sectors += static_cast<uint64_t>(end - sectors.begin());
  }

  void access(const Instruction &in, Lanes *registers, Mask active, unsigned warp) {
    const size_t width = in.operands.size(), size = in.element_size;
    Lanes addresses{};
    for_lanes(active, [&](unsigned lane) {
      addresses[lane] = aligned(in, in.address.of(registers, lane), width * size);
      uint8_t bytes[32];
      for (size_t k = 0; k < width && in.kind == Kind::store; k++)
        std::memcpy(bytes + k * size, &registers[in.operands[k]][lane], size);
      move_bytes(in, addresses[lane], bytes, width * size, thread_of(warp, lane));
      for (size_t k = 0; k < width && in.kind == Kind::load; k++)
        registers[in.operands[k]][lane] = read_element(bytes + k * size, size);
    });
    if (in.space == Space::global && in.kind == Kind::load)
      count_sectors(addresses);
    if (profile && in.space == Space::shared)
      profile->access_shared(warp, addresses, width * size);
    if (profile && in.space == Space::global)
      profile->access_global(warp, addresses, width * size, in.kind == Kind::store, in.cached);
  }

  // Lane 8 k + i gives the address of row i of matrix k.
  void load_matrices(const Instruction &in, Lanes *registers, Mask active, unsigned warp) {
    if (active != FULL)
      fault("part of a warp executes " + in.text);
    constexpr size_t ROW = 16;
    Lanes addresses{};
    for (unsigned lane = 0; lane < 8 * in.operands.size(); lane++)
      addresses[lane] = aligned(in, in.address.of(registers, lane), ROW);
    for (size_t k = 0; k < in.operands.size(); k++) {
      Lanes matrix;
      for (size_t i = 0; i < 8; i++) {
        uint8_t row[ROW];
        shared.read({static_cast<int>(warp), Party::ALL}, addresses[8 * k + i], row, ROW, in.text);
        for (size_t pair = 0; pair < 4; pair++)
          matrix[4 * i + pair] = read_element(row + 4 * pair, 4);
      }
      registers[in.operands[k]] = in.transposing ? transposed(matrix) : matrix;
    }
    if (profile)
      profile->access_shared(warp, addresses, ROW);
  }

  // A copy's operand is how many bytes come from the source. The rest are zeros.
  void copy_asynchronously(const Instruction &in, Lanes *registers, Mask active, unsigned warp) {
    Lanes sources{};
    for_lanes(active, [&](unsigned lane) {
      const Party who = thread_of(warp, lane);
      if (in.kind == Kind::commit_copies)
        return shared.commit_copies(who);
      const size_t number = static_cast<uint32_t>(registers[in.operands[0]][lane]);
      if (in.kind == Kind::await_copies)
        return shared.await_copies(who, number, in.text);
      if (number > in.element_size)
        fault("too large a source: " + in.text);
      uint8_t bytes[16] = {};
      if (number) {
        sources[lane] = aligned(in, in.source.of(registers, lane), in.element_size);
        std::memcpy(bytes, memory.read(sources[lane], number, in.text), number);
      }
      shared.begin_copy(who, aligned(in, in.address.of(registers, lane), in.element_size), bytes,
                        in.element_size, in.text);
    });
    count_sectors(sources);
    if (profile && in.kind == Kind::copy)
      profile->access_global(warp, sources, in.element_size, false, false);
  }
};

} // namespace

Counts execute(const Kernel &kernel, const Launch &launch, Memory &memory, Profile *profile) {
  if (launch.threads % WARP)
    fault("a block must be whole warps");
  Counts counts;
  Block block(kernel, launch, memory, counts, profile);
  for (unsigned number = 0; number < launch.blocks; number++)
    block.run(number);
  return counts;
}

} // namespace simgpu
