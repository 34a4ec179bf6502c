// What CUDA source needs in order to compile for the host. emulator.cpp runs it.

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)
#define __shared__ static __attribute__((section("block_shared")))

struct Dimension {
    unsigned x;
};
extern Dimension threadIdx, blockIdx, blockDim, gridDim;

struct alignas(16) ulonglong2 {
    unsigned long long x, y;
};

namespace emulator {

using Word = unsigned long long;

// CONSTANT_READ is through __ldg. Volatile and atomic accesses are declared races.
enum Access { READ, WRITE, DECLARED_READ, DECLARED_WRITE, CONSTANT_READ, KINDS, ATOMIC };

const char* run_grid(void (*thread)(void**), void** arguments, const unsigned* launch, char* shared, char* shared_end);
void barrier(int line);
unsigned vote(unsigned mask, bool value, int line);
Word shuffle(unsigned mask, Word value, unsigned lane, int line);
void give_way();
Word clock();
void note(const volatile void* address, unsigned bytes, Access access, const void* instruction);

}  // namespace emulator

#ifndef EMULATOR_RUNTIME

// In a watched build, g++ reports each access to emulator.cpp. These functions report their own instead.
#ifdef __SANITIZE_THREAD__
#define REPORTS_ITSELF __attribute__((noipa, no_sanitize("thread")))
#define REPORT(address, access) emulator::note(address, sizeof *address, emulator::access, __builtin_return_address(0))
#else
#define REPORTS_ITSELF
#define REPORT(address, access)
#endif

#define ATOMIC_OPERATION(name, result)                            \
    template <typename T> REPORTS_ITSELF T name(T* word, T value) { \
        emulator::give_way();                                     \
        REPORT(word, ATOMIC);                                     \
        T old = *word;                                            \
        *word = result;                                           \
        return old;                                               \
    }
ATOMIC_OPERATION(atomicAdd, old + value)
ATOMIC_OPERATION(atomicOr, old | value)
ATOMIC_OPERATION(atomicAnd, old & value)
ATOMIC_OPERATION(atomicMin, value < old ? value : old)
ATOMIC_OPERATION(atomicMax, value > old ? value : old)
ATOMIC_OPERATION(atomicExch, value)

template <typename T> REPORTS_ITSELF T __ldg(const T* address) {
    REPORT(address, CONSTANT_READ);
    return *address;
}
template <typename T> T __ldca(const T* address) { return *static_cast<const volatile T*>(address); }

inline void __syncthreads(int line = __builtin_LINE()) { emulator::barrier(line); }
inline unsigned __ballot_sync(unsigned mask, bool vote, int line = __builtin_LINE()) {
    return emulator::vote(mask, vote, line);
}
template <typename T> T __shfl_sync(unsigned mask, T value, int lane, int line = __builtin_LINE()) {
    static_assert(T(0.5) == 0, "only integers are emulated");
    return T(emulator::shuffle(mask, value, lane & 31, line));
}
template <typename T> T __shfl_up_sync(unsigned mask, T value, unsigned distance, int line = __builtin_LINE()) {
    unsigned lane = threadIdx.x % 32;
    return __shfl_sync(mask, value, lane < distance ? lane : lane - distance, line);
}

inline int __ffs(int bits) { return __builtin_ffs(bits); }
inline int __ffsll(long long bits) { return __builtin_ffsll(bits); }
inline int __clz(int bits) { return bits ? __builtin_clz(bits) : 32; }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __popcll(unsigned long long bits) { return __builtin_popcountll(bits); }
inline unsigned __brev(unsigned bits) {
    unsigned reversed = 0;
    for (int bit = 0; bit < 32; bit++) reversed |= (bits >> bit & 1) << (31 - bit);
    return reversed;
}
inline unsigned __float_as_uint(float value) { return __builtin_bit_cast(unsigned, value); }
inline float __uint_as_float(unsigned bits) { return __builtin_bit_cast(float, bits); }
inline long long __double_as_longlong(double value) { return __builtin_bit_cast(long long, value); }
inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }

namespace emulator {

// As for cuLaunchKernel, each argument is given by its address.
template <typename... T> struct Parameters {
    template <void (*kernel)(T...), unsigned long... I> static void call(void** arguments) {
        kernel(*static_cast<T*>(arguments[I])...);
    }
    template <void (*kernel)(T...)> static constexpr auto thread = call<kernel, __integer_pack(sizeof...(T))...>;
    static constexpr unsigned bytes = (sizeof(T) + ... + 0);
};
template <typename... T> Parameters<T...> parameters(void (*)(T...));

}  // namespace emulator

#define SECTION_BOUND __attribute__((weak, visibility("hidden")))
extern "C" char __start_block_shared[] SECTION_BOUND, __stop_block_shared[] SECTION_BOUND;

#define EXPORT(kernel)                                                                           \
    extern "C" int bytes_##kernel() { return decltype(emulator::parameters(kernel))::bytes; }    \
    extern "C" const char* launch_##kernel(void** arguments, const unsigned* launch) {           \
        auto thread = decltype(emulator::parameters(kernel))::thread<kernel>;                    \
        return emulator::run_grid(thread, arguments, launch, __start_block_shared, __stop_block_shared); \
    }

#endif
