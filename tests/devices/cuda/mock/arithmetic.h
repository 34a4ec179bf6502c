// The PTX instructions that touch no memory, as the PTX ISA manual defines them.
#pragma once
#include <chrono>
#include <cmath>
#include <limits>

#include "machine.h"

template <typename T> T decode(u64 bits) {
    if constexpr (std::is_same_v<T, double>) return std::bit_cast<double>(bits);
    else if constexpr (std::is_same_v<T, float>) return std::bit_cast<float>(u32(bits));
    else return T(bits);
}

template <typename T> u64 encode(T value) {
    if constexpr (std::is_same_v<T, double>) return std::bit_cast<u64>(value);
    else if constexpr (std::is_same_v<T, float>) return std::bit_cast<u32>(value);
    else if constexpr (std::is_same_v<T, bool>) return value;
    else return std::make_unsigned_t<T>(value);
}

inline u64 low_bits(u32 count) { return count >= 64 ? ~0ull : (1ull << count) - 1; }

// The value of a register that holds `type`, extended to 64 bits.
inline u64 extend(u64 bits, Type type) {
    int spare = 64 - type.bits;
    return type.kind == 's' ? i64(bits << spare) >> spare : bits << spare >> spare;
}

// Every lane is computed, so that the loop becomes vector code, and only those in `mask` are kept.
template <typename T, typename Operation> void elementwise(Warp& warp, Instruction& instruction, u32 mask) {
    const Operand* in = instruction.inputs;
    const u64 *a = warp.read(in[0]), *b = warp.read(in[1]), *c = warp.read(in[2]), *d = warp.read(in[3]);
    Lanes result;
    for (u32 lane = 0; lane < WARP; lane++)
        result.of[lane] = encode(Operation()(decode<T>(a[lane]), decode<T>(b[lane]), decode<T>(c[lane]), d[lane]));
    warp.write(instruction.outputs[0], result, mask);
}

template <typename Operation> Handler on_integers(Type type) {
    bool is_signed = type.kind == 's';
    if (type.kind == 'f') return nullptr;
    if (type.bits <= 16) return is_signed ? elementwise<int16_t, Operation> : elementwise<u16, Operation>;
    if (type.bits == 32) return is_signed ? elementwise<int32_t, Operation> : elementwise<u32, Operation>;
    return is_signed ? elementwise<i64, Operation> : elementwise<u64, Operation>;
}

// For operations that care about neither sign nor kind.
template <typename Operation> Handler on_bits(Type type) {
    return type.bits <= 16 ? elementwise<u16, Operation>
         : type.bits == 32 ? elementwise<u32, Operation> : elementwise<u64, Operation>;
}

template <typename Operation> Handler on_reals(Type type) {
    if (type.kind != 'f') return nullptr;
    return type.bits == 64 ? elementwise<double, Operation> : elementwise<float, Operation>;
}

template <typename Operation> Handler on_numbers(Type type) {
    return type.kind == 'f' ? on_reals<Operation>(type) : on_integers<Operation>(type);
}

template <typename T> constexpr u32 BITS = 8 * sizeof(T);
template <typename T> using Wide = std::conditional_t<std::is_signed_v<T>, __int128, unsigned __int128>;
template <typename T> using Doubled = std::conditional_t<sizeof(T) == 2,
    std::conditional_t<std::is_signed_v<T>, int32_t, u32>, std::conditional_t<std::is_signed_v<T>, i64, u64>>;

template <typename T> T reverse_bits(T value) {
    T reversed = 0;
    for (u32 bit = 0; bit < BITS<T>; bit++) reversed |= (value >> bit & 1) << (BITS<T> - 1 - bit);
    return reversed;
}

template <typename T> T insert_field(T field, T into, u32 start, u32 length) {
    u64 place = start >= 64 ? 0 : low_bits(length) << start;
    return (into & ~place) | (u64(field) << start % 64 & place);
}

inline u32 permute_bytes(u64 bytes, u32 selector) {
    u32 result = 0;
    for (u32 place = 0; place < 4; place++, selector >>= 4) {
        u8 byte = bytes >> 8 * (selector & 7);
        result |= u32(selector & 8 ? u8(int8_t(byte) >> 7) : byte) << 8 * place;
    }
    return result;
}

inline u64 funnel(u32 low, u32 high) { return u64(high) << 32 | low; }

inline float flushed(float value, bool flushes) {
    return flushes && std::fpclassify(value) == FP_SUBNORMAL ? std::copysign(0.0f, value) : value;
}

inline void convert_integer(Warp& warp, Instruction& instruction, u32 mask) {
    const u64* values = warp.read(instruction.inputs[0]);
    Type from = instruction.source_type, to = instruction.type;
    Lanes result;
    for (u32 lane = 0; lane < WARP; lane++) result.of[lane] = extend(extend(values[lane], from), to);
    warp.write(instruction.outputs[0], result, mask);
}

// To a float it rounds to the nearest; to an unsigned integer, towards zero and within the range.
inline void convert_real(Warp& warp, Instruction& instruction, u32 mask) {
    Type from = instruction.source_type, to = instruction.type;
    FOR_LANES(lane, mask) {
        u64 bits = warp.read(instruction.inputs[0])[lane], largest = low_bits(to.bits);
        double value = from.kind == 's' ? double(i64(extend(bits, from)))
                     : from.kind != 'f' ? double(extend(bits, from))
                     : from.bits == 64  ? decode<double>(bits)
                                        : flushed(std::bit_cast<float>(u32(bits)), instruction.flushes);
        warp.registers[instruction.outputs[0]].of[lane] =
            to.kind != 'f'  ? (!(value > 0) ? 0 : value >= double(largest) ? largest : u64(value))
            : to.bits == 64 ? encode(value)
                            : std::bit_cast<u32>(flushed(float(value), instruction.flushes));
    }
}

inline void unpack(Warp& warp, Instruction& instruction, u32 mask) {
    Lanes low, high;
    for (u32 lane = 0; lane < WARP; lane++) {
        u64 both = warp.read(instruction.inputs[0])[lane];
        low.of[lane] = u32(both), high.of[lane] = both >> 32;
    }
    warp.write(instruction.outputs[0], low, mask);
    warp.write(instruction.outputs[1], high, mask);
}

inline void broadcast(Warp& warp, Operand output, u64 value, u32 mask) {
    Lanes result;
    std::fill_n(result.of, WARP, value);
    warp.write(output, result, mask);
}

inline void read_clock(Warp& warp, Instruction& instruction, u32 mask) {
    broadcast(warp, instruction.outputs[0], std::chrono::steady_clock::now().time_since_epoch().count(), mask);
}

// GPUs before Volta need the lanes of a vote or shuffle to arrive together, so we insist on it.
inline void require_together(const Warp& warp, Operand members, u32 mask) {
    if ((u32(warp.read(members)[__builtin_ctz(mask)]) & warp.living) != mask)
        throw Fault{"a vote or shuffle that only some lanes reach"};
}

enum Vote { BALLOT, ANY, ALL };

template <Vote KIND> void vote(Warp& warp, Instruction& instruction, u32 mask) {
    require_together(warp, instruction.inputs[1], mask);
    u32 votes = warp.ballot(instruction.inputs[0]) & mask;
    broadcast(warp, instruction.outputs[0], KIND == BALLOT ? votes : KIND == ANY ? votes != 0 : votes == mask, mask);
}

enum Shuffle { INDEX, UP, DOWN, BUTTERFLY };

template <Shuffle KIND> void shuffle(Warp& warp, Instruction& instruction, u32 mask) {
    require_together(warp, instruction.inputs[3], mask);
    const Operand* in = instruction.inputs;
    const u64 *values = warp.read(in[0]), *amounts = warp.read(in[1]), *bounds = warp.read(in[2]);
    Lanes result, valid;
    u32 sources = 0;
    for (int lane = 0; lane < int(WARP); lane++) {
        int amount = amounts[lane] & 31, segment = bounds[lane] >> 8 & 31;
        int bound = (lane & segment) | (bounds[lane] & 31 & ~segment);
        int source = KIND == INDEX ? (lane & segment) | (amount & ~segment)
                   : KIND == UP    ? lane - amount : KIND == DOWN ? lane + amount : lane ^ amount;
        valid.of[lane] = KIND == UP ? source >= bound : source <= bound;
        source = valid.of[lane] ? source : lane;
        sources |= (mask >> lane & 1) << source;
        result.of[lane] = u32(values[source]);
    }
    if (sources & ~mask) throw Fault{"a shuffle from a lane that is not there"};
    warp.write(instruction.outputs[0], result, mask);
    if (instruction.num_outputs == 2) warp.write(instruction.outputs[1], valid, mask);
}

#define OF(...) decltype([]<typename T>(T a, T b, T c, u64 d) { return __VA_ARGS__; })
#define ALWAYS(...) [](Type) -> Handler { return __VA_ARGS__; }

// By the opcode, with those of its modifiers that change what it computes.
inline const std::map<std::string, Handler (*)(Type)> ARITHMETIC = {
    {"add", on_numbers<OF(T(a + b))>},
    {"sub", on_numbers<OF(T(a - b))>},
    {"neg", on_numbers<OF(T(-a))>},
    {"mul", on_reals<OF(a * b)>},
    {"fma", on_reals<OF(std::fma(a, b, c))>},
    {"mul.lo", on_bits<OF(T(a * b))>},
    {"mad.lo", on_bits<OF(T(a * b + c))>},
    {"mul.hi", on_integers<OF(T(Wide<T>(a) * b >> BITS<T>))>},
    {"mul.wide", on_integers<OF(Doubled<T>(Doubled<T>(a) * b))>},
    {"div", on_integers<OF(T(b ? Wide<T>(a) / b : -1))>},
    {"rem", on_integers<OF(T(b ? Wide<T>(a) % b : -1))>},
    {"min", on_numbers<OF(T(a < b || b != b ? a : b))>},
    {"max", on_numbers<OF(T(a > b || b != b ? a : b))>},
    {"and", on_bits<OF(T(a & b))>},
    {"or", on_bits<OF(T(a | b))>},
    {"xor", on_bits<OF(T(a ^ b))>},
    {"not", on_bits<OF(T(~a))>},
    {"shl", on_bits<OF(T(u32(b) < BITS<T> ? a << u32(b) : 0))>},
    {"shr", on_integers<OF(T(u32(b) < BITS<T> ? a >> u32(b) : a < 0 ? -1 : 0))>},
    {"shf.l.wrap", on_bits<OF(u32(funnel(a, b) << c % 32 >> 32))>},
    {"shf.r.wrap", on_bits<OF(u32(funnel(a, b) >> c % 32))>},
    {"popc", on_bits<OF(std::popcount(a))>},
    {"clz", on_bits<OF(std::countl_zero(a))>},
    {"bfind.shiftamt", on_bits<OF(a ? std::countl_zero(a) : -1)>},
    {"brev", on_bits<OF(reverse_bits(a))>},
    {"bfi", on_bits<OF(insert_field(a, b, u8(c), u8(d)))>},
    {"bfe", [](Type type) {
         return type.kind == 'u' ? on_bits<OF(T(u8(b) < BITS<T> ? a >> u8(b) & low_bits(u8(c)) : 0))>(type) : nullptr;
     }},
    {"prmt", on_bits<OF(permute_bytes(funnel(a, b), c))>},
    {"mov", on_bits<OF(a)>},
    {"pack", ALWAYS(elementwise<u32, OF(funnel(a, b))>)},
    {"unpack", ALWAYS(unpack)},
    {"selp", on_bits<OF(c & 1 ? a : b)>},
    {"setp.eq", on_numbers<OF(a == b)>},
    {"setp.ne", on_numbers<OF(a < b || a > b)>},
    {"setp.lt", on_numbers<OF(a < b)>},
    {"setp.le", on_numbers<OF(a <= b)>},
    {"setp.gt", on_numbers<OF(a > b)>},
    {"setp.ge", on_numbers<OF(a >= b)>},
    {"setp.neu", on_reals<OF(a != b)>},
    {"setp.ltu", on_reals<OF(!(a >= b))>},
    {"setp.leu", on_reals<OF(!(a > b))>},
    {"setp.gtu", on_reals<OF(!(a <= b))>},
    {"setp.geu", on_reals<OF(!(a < b))>},
    {"cvta", on_bits<OF(a)>},
    {"cvta.to", on_bits<OF(T(a & ~SHARED_BIT))>},
    {"cvta.shared", on_bits<OF(T(a | SHARED_BIT))>},
    {"clock", ALWAYS(read_clock)},
    {"vote.ballot", ALWAYS(vote<BALLOT>)},
    {"vote.any", ALWAYS(vote<ANY>)},
    {"vote.all", ALWAYS(vote<ALL>)},
    {"shfl.idx", ALWAYS(shuffle<INDEX>)},
    {"shfl.up", ALWAYS(shuffle<UP>)},
    {"shfl.down", ALWAYS(shuffle<DOWN>)},
    {"shfl.bfly", ALWAYS(shuffle<BUTTERFLY>)},
};
