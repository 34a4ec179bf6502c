// Weights and distances. A distance is kept as the bits of its float or double, which order as the values do.

HELPER double real(u64 bits) { return __longlong_as_double(i64(bits)); }
HELPER u64 bits_of(double value) { return u64(__double_as_longlong(value)); }

// CuPy compiles with -ftz, which would flush subnormal floats to zero. So floats take PTX of our own.
HELPER u32 add_floats(u32 a, u32 b) {
    float sum;
    asm("add.rn.f32 %0, %1, %2;" : "=f"(sum) : "f"(__uint_as_float(a)), "f"(__uint_as_float(b)));
    return __float_as_uint(sum);
}

HELPER double from_float(u32 bits) {
    double value;
    asm("cvt.f64.f32 %0, %1;" : "=d"(value) : "f"(__uint_as_float(bits)));
    return value;
}

HELPER u32 to_float(double value) {
    float rounded;
    asm("cvt.rn.f32.f64 %0, %1;" : "=f"(rounded) : "d"(value));
    return __float_as_uint(rounded);
}

// FLOAT32 weights give float distances. The others, FLOAT64 and 32-bit integers, give doubles.
struct Lengths {
    u64 weight_type;

    HELPER bool in_floats() const { return u32(weight_type) == FLOAT32; }
    HELPER u64 encode(double value) const { return in_floats() ? to_float(value) : bits_of(value); }
    HELPER double decode(u64 distance) const { return in_floats() ? from_float(u32(distance)) : real(distance); }
    HELPER u64 infinity() const { return in_floats() ? 0x7f800000ull : 0x7ff0000000000000ull; }

    // The least distance that is out of range.
    HELPER u64 bound(u64 limit) const { return smaller(limit + 1, infinity()); }

    HELPER u64 weight(const u32* weights, i64 arc) const {
        if (in_floats()) return __ldg(weights + arc);
        if (u32(weight_type) == FLOAT64) return __ldg(reinterpret_cast<const u64*>(weights) + arc);
        return bits_of(__ldg(weights + arc));
    }

    // Rounded to the type of the distances. All ones, which is not a number, gives more than infinity.
    HELPER u64 add(u64 distance, u64 weight) const {
        return in_floats() ? add_floats(u32(distance), u32(weight)) : bits_of(real(distance) + real(weight));
    }

    HELPER u64 load(const u32* distances, u32 index) const {
        return in_floats() ? __ldg(distances + index) : __ldg(reinterpret_cast<const u64*>(distances) + index);
    }

    HELPER void store(u32* distances, u32 index, u64 distance) const {
        if (in_floats()) distances[index] = u32(distance);
        else reinterpret_cast<u64*>(distances)[index] = distance;
    }
};
