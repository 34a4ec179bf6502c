// The calls of CUDA's driver and runtime that CuPy makes, as NVIDIA documents them, and the tests' controls.
//
// Work waits in its stream until that is synchronised. Each thread has a current GPU, and what belongs to
// another is refused. As in CUDA 12 and later, selecting a GPU opens a context on it, and a thread that has
// selected none works on GPU 0. After a fault, a GPU answers every wait with an error.
#include <cuda.h>
#include <cuda_runtime_api.h>
#include <dlfcn.h>
#include <unistd.h>

#include <deque>
#include <functional>
#include <mutex>

#include "machine.h"
#include "parser.h"
#include "scheduler.h"

constexpr int MOST_GPUS = 8, REGISTERS_PER_MULTIPROCESSOR = 1 << 16;

// `Machine` in __init__.py has the same fields, and explains them.
struct Description {
    i64 multiprocessors, threads_per_multiprocessor, largest_block, registers, capability, integrated;
    i64 seed, watch_races, count_traffic, skip_work, busy, failed, contexts, num_gpus, memories[MOST_GPUS];
    double seconds;
};

struct Stream {
    int gpu;
    std::deque<std::function<void()>> work;
};

static Description machine;
static u32 machine_number, num_launches;
static pid_t process;
static std::recursive_mutex one_call;
static std::set<Stream*> streams;
static Stream default_streams[MOST_GPUS];
static std::map<std::string, u64> counts;
static std::string first_fault, launch_log;
static thread_local struct { u32 machine; int gpu; } selected;

static bool has_context() { return selected.machine == machine_number; }
static int current_gpu() { return has_context() ? selected.gpu : 0; }

static cudaError_t select_gpu(int gpu) {
    if (getpid() != process) return cudaErrorInitializationError;
    if (gpu >= machine.num_gpus) return cudaErrorInvalidDevice;
    if (machine.busy >> gpu & 1) return cudaErrorDevicesUnavailable;
    selected = {machine_number, gpu};
    machine.contexts |= 1 << gpu;
    return cudaSuccess;
}

#define LOCK std::lock_guard guard(one_call)
#define WITH_CONTEXT \
    LOCK;            \
    if (cudaError_t error = select_gpu(current_gpu())) return error

static void report(const Fault& fault) {
    if (first_fault.empty()) first_fault = fault.cause;
}

static cudaError_t misuse(const char* cause) { return report({cause}), cudaErrorInvalidValue; }

// The handles 0, 1 and 2 are the default streams.
static Stream& stream_of(void* handle) { return u64(handle) > 2 ? *static_cast<Stream*>(handle) : default_streams[current_gpu()]; }

static cudaError_t enqueue(void* handle, std::function<void()> work) {
    if (stream_of(handle).gpu != current_gpu()) return misuse("the stream belongs to another GPU");
    if (!machine.skip_work) stream_of(handle).work.push_back(std::move(work));
    return cudaSuccess;
}

static cudaError_t drain(Stream& stream) {
    auto started = std::chrono::steady_clock::now();
    for (; !stream.work.empty(); stream.work.pop_front()) try {
            if (!(machine.failed >> stream.gpu & 1)) stream.work.front()();
        } catch (const Fault& fault) {
            report(fault);
            machine.failed |= 1 << stream.gpu;
        }
    machine.seconds += std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
    return machine.failed >> stream.gpu & 1 ? cudaErrorLaunchFailure : cudaSuccess;
}

static cudaError_t drain_gpu(int gpu) {
    for (Stream* stream : streams)
        if (stream->gpu == gpu) drain(*stream);
    return drain(default_streams[gpu]);
}

static u64 used_bytes(int gpu) {
    u64 used = 0;
    for (auto& [address, memory] : allocations) used += memory.gpu == gpu && memory.machine == machine_number ? memory.size : 0;
    return used;
}

static cudaError_t allocate(void** pointer, size_t size, int gpu) {
    void* memory = aligned_alloc(256, (size + 255) / 256 * 256);
    if (!memory) return cudaErrorMemoryAllocation;
    memset(memory, RUBBISH, size);
    u64 address = u64(memory) | (gpu == HOST ? 0 : DEVICE_BIT);
    allocations[address] = {address, size, gpu, machine_number};
    *pointer = reinterpret_cast<void*>(address);
    counts["allocations"]++;
    return cudaSuccess;
}

// Freeing waits for the GPU. An array may outlive the test that made it, and so its machine.
static cudaError_t release(void* pointer) {
    auto found = allocations.find(u64(pointer));
    if (found == allocations.end()) return pointer ? misuse("freeing what was not allocated") : cudaSuccess;
    if (found->second.machine == machine_number) drain_gpu(current_gpu());
    free(host_pointer(found->first));
    allocations.erase(found);
    return cudaSuccess;
}

static bool is_on_this_gpu(const void* pointer, size_t size) {
    Allocation* memory = allocation_at(u64(pointer), size);
    return memory && memory->gpu == current_gpu();
}

static void log_launch(const Launch& launch) {
    launch_log += launch.kernel->name + " " + std::to_string(launch.blocks);
    for (u64 count : std::bit_cast<std::array<u64, sizeof(Traffic) / 8>>(launch.traffic)) launch_log += " " + std::to_string(count);
    launch_log += "\n";
}

static const char* error_name(int error) {
    switch (error) {
        case cudaErrorInvalidValue: return "cudaErrorInvalidValue";
        case cudaErrorMemoryAllocation: return "cudaErrorMemoryAllocation";
        case cudaErrorInitializationError: return "cudaErrorInitializationError";
        case cudaErrorDevicesUnavailable: return "cudaErrorDevicesUnavailable";
        case cudaErrorNoDevice: return "cudaErrorNoDevice";
        case cudaErrorInvalidDevice: return "cudaErrorInvalidDevice";
        case cudaErrorInvalidPtx: return "cudaErrorInvalidPtx";
        case cudaErrorLaunchFailure: return "cudaErrorLaunchFailure";
        default: return "cudaErrorUnknown";
    }
}

extern "C" {

// The tests' controls.

Description* mock_new_machine() {
    LOCK;
    machine = {}, machine_number++, process = getpid();
    counts.clear(), launch_log.clear();
    for (Stream* stream : streams) stream->work.clear();
    for (int gpu = 0; gpu < MOST_GPUS; gpu++) default_streams[gpu] = {gpu};
    return &machine;
}

u64 mock_used_bytes(int gpu) { LOCK; return used_bytes(gpu); }
const char* mock_launch_log() { return launch_log.c_str(); }
void mock_clear_counts() { LOCK; counts.clear(), launch_log.clear(); }

const char* mock_counts() {
    LOCK;
    static std::string text;
    text.clear();
    for (auto& [name, count] : counts) text += name + "=" + std::to_string(count) + "\n";
    return text.c_str();
}

const char* mock_take_fault() {
    LOCK;
    static std::string taken;
    return (taken = std::exchange(first_fault, "")).c_str();
}

// The runtime. __init__.py sends CuPy's calls of each `cudaX` to `mock_cudaX`.

cudaError_t mock_cudaGetLastError() { return cudaSuccess; }
const char* mock_cudaGetErrorName(int error) { return error_name(error); }
const char* mock_cudaGetErrorString(int) { return first_fault.c_str(); }
cudaError_t mock_cudaDriverGetVersion(int* version) { return *version = CUDART_VERSION, cudaSuccess; }
cudaError_t mock_cudaRuntimeGetVersion(int* version) { return *version = CUDART_VERSION, cudaSuccess; }
cudaError_t mock_cudaGetDevice(int* gpu) { return *gpu = current_gpu(), cudaSuccess; }
cudaError_t mock_cudaSetDevice(int gpu) { LOCK; return select_gpu(gpu); }

// CuPy sizes its caches by this once a process, so it is the most. __init__.py gives hetbfs each machine's own.
cudaError_t mock_cudaGetDeviceCount(int* count) { return *count = MOST_GPUS, machine.num_gpus ? cudaSuccess : cudaErrorNoDevice; }

cudaError_t mock_cudaGetDeviceProperties(cudaDeviceProp* properties, int gpu) {
    *properties = {};
    strcpy(properties->name, "Mock GPU");
    properties->major = machine.capability / 10, properties->minor = machine.capability % 10;
    properties->totalGlobalMem = machine.memories[gpu];
    properties->integrated = machine.integrated;
    properties->canMapHostMemory = properties->unifiedAddressing = 1;
    properties->multiProcessorCount = machine.multiprocessors;
    properties->maxThreadsPerMultiProcessor = machine.threads_per_multiprocessor;
    properties->maxThreadsPerBlock = machine.largest_block;
    properties->warpSize = WARP;
    return cudaSuccess;
}

cudaError_t mock_cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int) {
    if (attribute == cudaDevAttrComputeCapabilityMajor) *value = machine.capability / 10;
    else if (attribute == cudaDevAttrComputeCapabilityMinor) *value = machine.capability % 10;
    else *value = 0;  // clock rates and the like, which CuPy adds to the properties
    return cudaSuccess;
}

cudaError_t mock_cudaDeviceGetPCIBusId(char* text, int length, int gpu) {
    snprintf(text, length, "0000:%02X:00.0", gpu + 1);
    return cudaSuccess;
}

// On an integrated GPU the page cache has taken all that is free, until an allocation needs it.
cudaError_t mock_cudaMemGetInfo(size_t* unused, size_t* total) {
    WITH_CONTEXT;
    *total = machine.memories[current_gpu()];
    *unused = machine.integrated ? 0 : *total - used_bytes(current_gpu());
    return cudaSuccess;
}

cudaError_t mock_cudaMalloc(void** pointer, size_t size) {
    WITH_CONTEXT;
    if (used_bytes(current_gpu()) + size > u64(machine.memories[current_gpu()])) return cudaErrorMemoryAllocation;
    return allocate(pointer, size, current_gpu());
}

cudaError_t mock_cudaHostAlloc(void** pointer, size_t size, unsigned) { WITH_CONTEXT; return allocate(pointer, size, HOST); }
cudaError_t mock_cudaFree(void* pointer) { WITH_CONTEXT; return release(pointer); }
cudaError_t mock_cudaFreeHost(void* pointer) { WITH_CONTEXT; return release(pointer); }

cudaError_t mock_cudaPointerGetAttributes(cudaPointerAttributes* attributes, void* pointer) {
    LOCK;
    Allocation* memory = allocation_at(u64(pointer), 1);
    *attributes = {};
    attributes->type = !memory ? cudaMemoryTypeUnregistered : memory->gpu == HOST ? cudaMemoryTypeHost : cudaMemoryTypeDevice;
    attributes->device = memory ? std::max(memory->gpu, 0) : cudaInvalidDeviceId;
    attributes->devicePointer = memory ? pointer : nullptr;
    attributes->hostPointer = memory && memory->gpu == HOST ? pointer : nullptr;
    return cudaSuccess;
}

// CUDA reads pageable memory before it returns, and waits to write it; pinned memory it uses later.
cudaError_t mock_cudaMemcpyAsync(void* target, const void* source, size_t size, cudaMemcpyKind kind, void* stream) {
    WITH_CONTEXT;
    bool to_gpu = u64(target) & DEVICE_BIT, from_gpu = u64(source) & DEVICE_BIT;
    if (kind != cudaMemcpyDefault && kind != (to_gpu | from_gpu << 1)) return misuse("the wrong kind of copy");
    if ((to_gpu && !is_on_this_gpu(target, size)) || (from_gpu && !is_on_this_gpu(source, size)))
        return misuse("a copy outside this GPU's allocations");
    u8 *to = host_pointer(u64(target)), *from = host_pointer(u64(source));
    counts[!from_gpu ? "bytes to the GPU" : to_gpu ? "bytes copied on the GPU" : "bytes from the GPU"] += size;
    counts["copies"]++;
    if (!allocation_at(u64(source), size))
        return enqueue(stream, [to, bytes = std::vector<u8>(from, from + size)] { std::ranges::copy(bytes, to); });
    if (cudaError_t error = enqueue(stream, [=] { memcpy(to, from, size); })) return error;
    if (allocation_at(u64(target), size)) return cudaSuccess;
    counts["pageable downloads"]++;
    return drain(stream_of(stream));
}

cudaError_t mock_cudaMemcpy(void* target, const void* source, size_t size, cudaMemcpyKind kind) {
    WITH_CONTEXT;
    cudaError_t error = mock_cudaMemcpyAsync(target, source, size, kind, nullptr);
    return error ? error : drain(stream_of(nullptr));
}

cudaError_t mock_cudaMemsetAsync(void* target, int byte, size_t size, void* stream) {
    WITH_CONTEXT;
    if (!is_on_this_gpu(target, size)) return misuse("a fill outside this GPU's allocations");
    counts["fills"]++, counts["bytes filled"] += size;
    return enqueue(stream, [=] { memset(host_pointer(u64(target)), byte, size); });
}

cudaError_t mock_cudaMemset(void* target, int byte, size_t size) {
    WITH_CONTEXT;
    cudaError_t error = mock_cudaMemsetAsync(target, byte, size, nullptr);
    return error ? error : drain(stream_of(nullptr));
}

cudaError_t mock_cudaStreamCreateWithFlags(Stream** stream, unsigned) {
    WITH_CONTEXT;
    streams.insert(*stream = new Stream{current_gpu()});
    return cudaSuccess;
}

cudaError_t mock_cudaStreamCreateWithPriority(Stream** stream, unsigned flags, int) {
    return mock_cudaStreamCreateWithFlags(stream, flags);
}

cudaError_t mock_cudaStreamDestroy(Stream* stream) {
    LOCK;
    drain(*stream);
    streams.erase(stream);
    delete stream;
    return cudaSuccess;
}

cudaError_t mock_cudaStreamIsCapturing(void*, cudaStreamCaptureStatus* status) {
    return *status = cudaStreamCaptureStatusNone, cudaSuccess;
}

cudaError_t mock_cudaStreamSynchronize(void* stream) {
    WITH_CONTEXT;
    counts["waits"]++;
    return drain(stream_of(stream));
}

cudaError_t mock_cudaDeviceSynchronize() {
    WITH_CONTEXT;
    counts["waits"]++, counts["waits for the whole GPU"]++;
    return drain_gpu(current_gpu());
}

// Recording an event runs its stream at once, so an event has always happened.
cudaError_t mock_cudaEventCreateWithFlags(void** event, unsigned) { return *event = &machine, cudaSuccess; }
cudaError_t mock_cudaEventRecord(void*, void* stream) { WITH_CONTEXT; return drain(stream_of(stream)); }
cudaError_t mock_cudaEventQuery(void*) { return cudaSuccess; }
cudaError_t mock_cudaEventDestroy(void*) { return cudaSuccess; }
cudaError_t mock_cudaStreamWaitEvent(void*, void*, unsigned) { return cudaSuccess; }

// The driver, which CuPy finds as libcuda.so.1.

CUresult cuGetProcAddress(const char* name, void** function, int, cuuint64_t, CUdriverProcAddressQueryResult* found) {
    *function = dlsym(dlopen("libcuda.so.1", RTLD_NOW | RTLD_NOLOAD), name);
    if (found) *found = *function ? CU_GET_PROC_ADDRESS_SUCCESS : CU_GET_PROC_ADDRESS_SYMBOL_NOT_FOUND;
    return CUDA_SUCCESS;
}

CUresult cuGetErrorName(CUresult error, const char** name) { return *name = error_name(error), CUDA_SUCCESS; }
CUresult cuGetErrorString(CUresult, const char** text) { return *text = first_fault.c_str(), CUDA_SUCCESS; }

CUresult cuCtxGetCurrent(CUcontext* context) {
    *context = has_context() ? reinterpret_cast<CUcontext>(&default_streams[current_gpu()]) : nullptr;
    return CUDA_SUCCESS;
}

CUresult cuModuleLoadData(CUmodule* loaded, const void* image) try {
    LOCK;
    if (!has_context()) return CUDA_ERROR_INVALID_CONTEXT;
    Module* module = new Module(Parser().parse(static_cast<const char*>(image)));
    for (auto& [name, kernel] : *module) kernel.gpu = current_gpu();
    return *loaded = reinterpret_cast<CUmodule>(module), CUDA_SUCCESS;
} catch (const Fault& fault) {
    return report(fault), CUDA_ERROR_INVALID_PTX;
}

CUresult cuModuleUnload(CUmodule) { return CUDA_SUCCESS; }  // queued work may still need it

CUresult cuModuleGetFunction(CUfunction* function, CUmodule loaded, const char* name) {
    Module& module = *reinterpret_cast<Module*>(loaded);
    if (!module.contains(name)) return CUDA_ERROR_NOT_FOUND;
    return *function = reinterpret_cast<CUfunction>(&module[name]), CUDA_SUCCESS;
}

// PTX does not say how many registers a kernel takes, so every kernel takes the machine's number.
CUresult cuOccupancyMaxActiveBlocksPerMultiprocessor(int* blocks, CUfunction, int threads, size_t) {
    *blocks = std::min(machine.threads_per_multiprocessor, REGISTERS_PER_MULTIPROCESSOR / machine.registers) / threads;
    return CUDA_SUCCESS;
}

CUresult cuLaunchKernel(CUfunction function, u32 blocks, u32 grid_y, u32 grid_z, u32 threads, u32 block_y, u32 block_z,
                        u32 shared_bytes, CUstream stream, void** arguments, void**) {
    LOCK;
    Kernel& kernel = *reinterpret_cast<Kernel*>(function);
    if (!has_context()) return CUDA_ERROR_INVALID_CONTEXT;
    if (kernel.gpu != current_gpu()) return CUresult(misuse("the kernel was loaded on another GPU"));
    if (!blocks || !threads || threads > kernel.largest_block || shared_bytes ||
        grid_y * grid_z * block_y * block_z != 1)
        return CUresult(misuse("a launch of a size that is wrong, or that the mock lacks"));
    Launch launch{&kernel, blocks, threads, ++num_launches, std::vector<u8>(kernel.parameter_bytes)};
    for (Parameter parameter : kernel.parameters) memcpy(&launch.parameters[parameter.offset], *arguments++, parameter.bytes);
    counts[kernel.name]++;
    launch.random = ++counts["launches"] * machine.seed;
    launch.watches_races = machine.watch_races, launch.counts_traffic = machine.count_traffic;
    return CUresult(enqueue(stream, [launch = std::move(launch)]() mutable {
        run_launch(launch);
        if (launch.counts_traffic) log_launch(launch);
    }));
}
}
