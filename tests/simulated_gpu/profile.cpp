#include "profile.hpp"

#include <algorithm>
#include <ostream>

namespace simgpu {
namespace {

// What is left of a GeForce multiprocessor's 128 KB when shared memory has its most.
constexpr uint64_t L1_SECTORS = (28 << 10) / SECTOR;
constexpr uint64_t BANKS = 32, LINE = 128;

std::vector<uint64_t> distinct(const uint64_t *addresses, size_t count, uint64_t unit) {
  std::vector<uint64_t> units;
  for (size_t lane = 0; lane < count; lane++)
    if (addresses[lane] && std::ranges::find(units, addresses[lane] / unit) == units.end())
      units.push_back(addresses[lane] / unit);
  return units;
}

// A pass serves 128 bytes' worth of lanes, or twice as many if they read in pairs.
size_t lanes_in_pass(const Lanes &addresses, size_t size) {
  const auto paired = [&](unsigned partner) {
    for (unsigned lane = 0; lane < WARP; lane++)
      if (addresses[lane] && addresses[lane ^ partner] &&
          addresses[lane] != addresses[lane ^ partner])
        return false;
    return true;
  };
  return std::min<size_t>(WARP, LINE / size * (paired(1) || paired(2) ? 2 : 1));
}

} // namespace

void Profile::access_shared(unsigned warp, const Lanes &addresses, size_t size) {
  size = std::max<size_t>(size, LINE / BANKS);
  const size_t lanes = lanes_in_pass(addresses, size);
  for (size_t first = 0; first < WARP; first += lanes) {
    std::array<uint64_t, BANKS> users{};
    for (const uint64_t unit : distinct(&addresses[first], lanes, size))
      users[unit % (LINE / size)]++;
    traces[warp].back().second.passes += std::ranges::max(users);
  }
}

void Profile::access_global(unsigned warp, const Lanes &addresses, size_t size, bool store,
                            bool cached) {
  Tally &tally = traces[warp].back().second;
  tally.passes += std::max(distinct(addresses.data(), WARP, LINE).size(),
                           WARP / lanes_in_pass(addresses, size));
  for (const uint64_t sector : distinct(addresses.data(), WARP, SECTOR)) {
    const auto [entry, fresh] = last_use.try_emplace(sector, 0);
    const bool hit = cached && entry->second && fills - entry->second < L1_SECTORS;
    fills += cached && !hit;
    entry->second = cached ? fills : 0;
    tally.fresh += fresh;
    tally.far += store || !hit;
    tally.misses |= !store && !hit;
  }
}

void Profile::pass_barrier(size_t line) {
  for (unsigned warp = 0; warp < traces.size() && !traces[warp].empty(); warp++) {
    std::vector<Tally> &sums = tallies[{line, warp}];
    for (const auto &[at, t] : traces[warp]) {
      sums.resize(std::max(sums.size(), at + 1));
      Tally &sum = sums[at];
      sum = {sum.executions + t.executions, sum.passes + t.passes, sum.misses + t.misses,
             sum.far + t.far, sum.fresh + t.fresh};
    }
    traces[warp].clear();
  }
}

void Profile::write(std::ostream &out, const Kernel &kernel) const {
  for (const auto &[key, sums] : tallies)
    for (size_t at = 0; at < sums.size(); at++)
      if (const Tally &t = sums[at]; t.executions)
        out << key.first << ' ' << key.second << ' ' << kernel.code[at].line << ' ' << t.executions
            << ' ' << t.passes << ' ' << t.misses << ' ' << t.far << ' ' << t.fresh << '\n';
}

} // namespace simgpu
