// The arithmetic instructions, as the PTX manual defines them. Approximate ones are computed to the
// last bit, which a GPU does not do.
#include "program.hpp"

#include <cmath>
#include <functional>
#include <limits>

namespace simgpu {
namespace {

using Table = std::map<std::pair<std::string, size_t>, Operation>;

template <class Function, class Out, class... In, size_t... k>
void apply(const Instruction &in, Lanes *registers, Mask active, std::index_sequence<k...>) {
  Lanes &out = registers[in.operands[0]];
  const Lanes *sources[] = {&registers[in.operands[k + 1]]...};
  for (unsigned lane = 0; lane < WARP; lane++)
    if (active >> lane & 1)
      out[lane] = to_bits(static_cast<Out>(Function()(from_bits<In>((*sources[k])[lane])...)));
}

// Enters `opcode`, which computes an Out from operands of the types In.
template <class Out, class... In, class Function>
void add(Table &table, const std::string &opcode, Function /*stateless*/) {
  table[{opcode, sizeof...(In) + 1}] = [](const Instruction &in, Lanes *registers, Mask active) {
    apply<Function, Out, In...>(in, registers, active, std::index_sequence_for<In...>());
  };
}

template <class T> void add_comparisons(Table &t, const std::string &type) {
  add<bool, T, T>(t, "setp.eq." + type, std::equal_to<>());
  add<bool, T, T>(t, "setp.ne." + type, [](T a, T b) { return a < b || a > b; });
  add<bool, T, T>(t, "setp.lt." + type, std::less<>());
  add<bool, T, T>(t, "setp.le." + type, std::less_equal<>());
  add<bool, T, T>(t, "setp.gt." + type, std::greater<>());
  add<bool, T, T>(t, "setp.ge." + type, std::greater_equal<>());
}

// What is the same for every type of one width. U is unsigned, so that it wraps.
template <class U> void add_bits(Table &t, const std::string &width) {
  using S = std::make_signed_t<U>;
  constexpr uint32_t BITS = 8 * sizeof(U);
  for (const char *kind : {"b", "u", "s", "f"}) {
    add<U, U>(t, "mov." + (kind + width), std::identity());
    add<U, U, U, uint8_t>(t, "selp." + (kind + width),
                          [](U a, U b, uint8_t c) { return c & 1 ? a : b; });
  }
  for (const char *kind : {"u", "s"}) {
    add<U, U, U>(t, "add." + (kind + width), std::plus<>());
    add<U, U, U>(t, "sub." + (kind + width), std::minus<>());
    add<U, U, U>(t, "mul.lo." + (kind + width), [](uint64_t a, U b) { return a * b; });
    add<U, U, U, U>(t, "mad.lo." + (kind + width), [](uint64_t a, U b, U c) { return a * b + c; });
  }
  add<U, U>(t, "neg.s" + width, std::negate<>());
  add<U, U>(t, "not.b" + width, std::bit_not<>());
  add<U, U, U>(t, "and.b" + width, std::bit_and<>());
  add<U, U, U>(t, "or.b" + width, std::bit_or<>());
  add<U, U, U>(t, "xor.b" + width, std::bit_xor<>());
  add<U, U, uint32_t>(t, "shl.b" + width,
                      [](U a, uint32_t n) { return n < BITS ? uint64_t{a} << n : 0; });
  add<U, U, uint32_t>(t, "shr.u" + width,
                      [](U a, uint32_t n) { return n < BITS ? uint64_t{a} >> n : 0; });
  add<S, S, uint32_t>(t, "shr.s" + width,
                      [](S a, uint32_t n) { return a >> std::min(n, BITS - 1); });
  add<U, U, U>(t, "min.u" + width, [](U a, U b) { return std::min(a, b); });
  add<U, U, U>(t, "max.u" + width, [](U a, U b) { return std::max(a, b); });
  add<S, S, S>(t, "min.s" + width, [](S a, S b) { return std::min(a, b); });
  add<S, S, S>(t, "max.s" + width, [](S a, S b) { return std::max(a, b); });
  add<U, U, U>(t, "div.u" + width,
               [](U a, U b) { return b ? a / b : (fault("division by zero"), a); });
  add<U, U, U>(t, "rem.u" + width,
               [](U a, U b) { return b ? a % b : (fault("division by zero"), a); });
  add_comparisons<U>(t, "u" + width);
  add_comparisons<U>(t, "b" + width);
  add_comparisons<S>(t, "s" + width);
}

template <class I, class F> I saturate(F x) {
  if (std::isnan(x))
    return 0;
  const F limit = -static_cast<F>(std::numeric_limits<I>::min());
  return x >= limit    ? std::numeric_limits<I>::max()
         : x <= -limit ? std::numeric_limits<I>::min()
                       : static_cast<I>(x);
}

template <class F> void add_floats(Table &t, const std::string &type) {
  for (const char *rounding : {".", ".rn."}) {
    add<F, F, F>(t, "add" + (rounding + type), std::plus<>());
    add<F, F, F>(t, "sub" + (rounding + type), std::minus<>());
    add<F, F, F>(t, "mul" + (rounding + type), std::multiplies<>());
  }
  add<F, F, F>(t, "div.rn." + type, std::divides<>());
  add<F, F, F, F>(t, "fma.rn." + type, [](F a, F b, F c) { return std::fma(a, b, c); });
  add<F, F>(t, "neg." + type, std::negate<>());
  add<F, F>(t, "abs." + type, [](F a) { return std::fabs(a); });
  add<F, F>(t, "sqrt.rn." + type, [](F a) { return std::sqrt(a); });
  add<F, F>(t, "rcp.rn." + type, [](F a) { return 1 / a; });
  add<F, F>(t, "cvt.rni." + type + "." + type, [](F a) { return std::nearbyint(a); });
  add<F, F>(t, "cvt.rzi." + type + "." + type, [](F a) { return std::trunc(a); });
  add<F, F>(t, "cvt.sat." + type + "." + type,
            [](F a) { return std::fmin(std::fmax(a, F{0}), F{1}); });
  add<F, int32_t>(t, "cvt.rn." + type + ".s32", std::identity());
  add<F, uint32_t>(t, "cvt.rn." + type + ".u32", std::identity());
  add<F, uint64_t>(t, "cvt.rn." + type + ".u64", std::identity());
  add<int32_t, F>(t, "cvt.rzi.s32." + type, [](F a) { return saturate<int32_t>(a); });
  add<int64_t, F>(t, "cvt.rzi.s64." + type, [](F a) { return saturate<int64_t>(a); });
  add_comparisons<F>(t, type);
  add<bool, F, F>(t, "setp.neu." + type, std::not_equal_to<>());
  add<bool, F, F>(t, "setp.ltu." + type, [](F a, F b) { return !(a >= b); });
  add<bool, F, F>(t, "setp.leu." + type, [](F a, F b) { return !(a > b); });
  add<bool, F, F>(t, "setp.gtu." + type, [](F a, F b) { return !(a <= b); });
  add<bool, F, F>(t, "setp.geu." + type, [](F a, F b) { return !(a < b); });
}

// The product is exact in long double, and nvcc uses this only where the sum is too.
float fma_downward(float a, float b, float c) {
  const long double exact = static_cast<long double>(a) * b + c;
  const auto nearest = static_cast<float>(exact);
  return nearest > exact ? std::nextafter(nearest, -INFINITY) : nearest;
}

// The rounding error of a sum is itself a float, and its sign tells which way the sum was rounded.
float add_towards_zero(float a, float b) {
  const float nearest = a + b;
  const float error = std::fabs(a) >= std::fabs(b) ? b - (nearest - a) : a - (nearest - b);
  const bool too_far = nearest > 0 ? error < 0 : error > 0;
  return too_far ? std::nextafter(nearest, 0.0F) : nearest;
}

template <class T> T bit_field(T a, uint32_t position, uint32_t length) {
  if (length == 0 || position + length > 32)
    fault("bfe outside the word");
  return static_cast<T>(static_cast<uint32_t>(a) << (32 - position - length)) >> (32 - length);
}

uint32_t insert_bits(uint32_t bits, uint32_t into, uint32_t position, uint32_t length) {
  if (position + length > 32)
    fault("bfi outside the word");
  const auto mask = static_cast<uint32_t>(((uint64_t{1} << length) - 1) << position);
  return (into & ~mask) | (bits << position & mask);
}

void add_conversions(Table &t) {
  add<double, float>(t, "cvt.f64.f32", std::identity());
  add<float, double>(t, "cvt.rn.f32.f64", std::identity());
  add<int32_t, int8_t>(t, "cvt.s32.s8", std::identity());
  add<int64_t, int32_t>(t, "cvt.s64.s32", std::identity());
  add<uint16_t, uint32_t>(t, "cvt.u16.u32", std::identity());
  add<uint32_t, uint16_t>(t, "cvt.u32.u16", std::identity());
  add<uint32_t, uint64_t>(t, "cvt.u32.u64", std::identity());
  add<uint64_t, uint32_t>(t, "cvt.u64.u32", std::identity());
  add<uint64_t, uint64_t>(t, "cvta.to.global.u64", std::identity());
  add<uint32_t, float, float>(t, "cvt.rn.f16x2.f32", [](float high, float low) {
    return to_half(high) << 16 | to_half(low);
  });
  add<uint64_t, uint32_t, uint32_t>(t, "pack",
                                    [](uint64_t low, uint64_t high) { return high << 32 | low; });
  t[{"unpack", 3}] = [](const Instruction &in, Lanes *registers, Mask active) {
    for (unsigned lane = 0; lane < WARP; lane++)
      for (unsigned half = 0; half < 2 && (active >> lane & 1); half++)
        registers[in.operands[half]][lane] =
            static_cast<uint32_t>(registers[in.operands[2]][lane] >> 32 * half);
  };
}

Table make_table() {
  Table t;
  add_bits<uint16_t>(t, "16");
  add_bits<uint32_t>(t, "32");
  add_bits<uint64_t>(t, "64");
  add_floats<float>(t, "f32");
  add_floats<double>(t, "f64");
  add_conversions(t);
  add<bool, uint8_t>(t, "mov.pred", [](uint8_t a) { return a & 1; });
  add<bool, uint8_t>(t, "not.pred", [](uint8_t a) { return ~a & 1; });
  add<bool, uint8_t, uint8_t>(t, "and.pred", [](uint8_t a, uint8_t b) { return a & b & 1; });
  add<bool, uint8_t, uint8_t>(t, "or.pred", [](uint8_t a, uint8_t b) { return (a | b) & 1; });
  add<bool, uint8_t, uint8_t>(t, "xor.pred", [](uint8_t a, uint8_t b) { return (a ^ b) & 1; });
  add<uint32_t, uint32_t, uint32_t>(t, "mul.hi.u32",
                                    [](uint64_t a, uint64_t b) { return a * b >> 32; });
  add<uint16_t, uint16_t, uint16_t>(t, "mul.hi.u16",
                                    [](uint32_t a, uint32_t b) { return a * b >> 16; });
  add<uint32_t, uint16_t, uint16_t>(t, "mul.wide.u16",
                                    [](uint32_t a, uint32_t b) { return a * b; });
  add<uint32_t, uint32_t, uint32_t, uint32_t, uint32_t>(
      t, "bfi.b32", [](auto... operands) { return insert_bits(operands...); });
  add<uint64_t, uint32_t, uint32_t>(t, "mul.wide.u32",
                                    [](uint64_t a, uint64_t b) { return a * b; });
  add<uint64_t, uint32_t, uint32_t, uint64_t>(
      t, "mad.wide.u32", [](uint64_t a, uint64_t b, uint64_t c) { return a * b + c; });
  add<int64_t, int32_t, int32_t>(t, "mul.wide.s32", [](int64_t a, int64_t b) { return a * b; });
  add<uint32_t, uint32_t, uint32_t, uint32_t>(
      t, "bfe.u32", [](uint32_t a, uint32_t p, uint32_t n) { return bit_field(a, p, n); });
  add<int32_t, int32_t, uint32_t, uint32_t>(
      t, "bfe.s32", [](int32_t a, uint32_t p, uint32_t n) { return bit_field(a, p, n); });
  add<float, float, float, float>(t, "fma.rm.f32",
                                  [](float a, float b, float c) { return fma_downward(a, b, c); });
  add<float, float, float>(t, "add.rz.f32",
                           [](float a, float b) { return add_towards_zero(a, b); });
  add<float, float>(t, "ex2.approx.ftz.f32", [](float a) { return a < -126 ? 0 : std::exp2(a); });
  add<float, float>(t, "ex2.approx.f32", [](float a) { return std::exp2(a); });
  add<float, float>(t, "rcp.approx.ftz.f32", [](float a) { return 1 / a; });
  add<float, float>(t, "sin.approx.f32", [](float a) { return std::sin(a); });
  add<float, float>(t, "cos.approx.f32", [](float a) { return std::cos(a); });
  // This one reads and writes only the upper word.
  add<uint64_t, uint64_t>(t, "rcp.approx.ftz.f64", [](uint64_t a) {
    return to_bits(1 / from_bits<double>(a >> 32 << 32)) >> 32 << 32;
  });
  return t;
}

} // namespace

Operation find_operation(const std::string &opcode, size_t arity) {
  static const Table table = make_table();
  const auto found = table.find({opcode, arity});
  return found == table.end() ? nullptr : found->second;
}

} // namespace simgpu
