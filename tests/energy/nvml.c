/* Stands in for libnvidia-ml.so.1 under the real pynvml. NVML's order is the reverse of the emulated CUDA's.
   The signatures, structure and error codes are those of NVIDIA's nvml.h. */
#include <stdio.h>
#include <string.h>

enum { SUCCESS = 0, NOT_SUPPORTED = 3, NO_PERMISSION = 4, NOT_FOUND = 6, INSUFFICIENT_SIZE = 7, GPU_IS_LOST = 15 };

typedef struct {
    unsigned bus;
    const char *name;
    double watts;
    int has_counter, has_power;
} GPU;

static GPU GPUs[] = {{3, "Mute", 0, 0, 0}, {2, "Pascal", 150, 0, 1}, {1, "Volta", 250, 1, 1}};

double load, work; /* as in machine.py, which sets them */
int lost, mig;
unsigned compute_processes, graphics_processes; /* the first of each has one id */

int nvmlInitWithFlags(unsigned flags) { return SUCCESS; }

int nvmlDeviceGetHandleByIndex_v2(unsigned index, GPU **GPU) {
    *GPU = &GPUs[index];
    return SUCCESS;
}

int nvmlDeviceGetHandleByPciBusId_v2(const char *id, GPU **GPU) {
    unsigned bus = 0;
    sscanf(id, "%*x:%x:", &bus);
    for (*GPU = GPUs; *GPU < GPUs + 3; ++*GPU)
        if ((*GPU)->bus == bus) return SUCCESS;
    return NOT_FOUND;
}

int nvmlDeviceGetCount_v2(unsigned *count) {
    *count = 3;
    return SUCCESS;
}

typedef struct {
    char busIdLegacy[16];
    unsigned domain, bus, device, pciDeviceId, pciSubSystemId;
    char busId[32];
} PciInfo;

int nvmlDeviceGetPciInfo_v3(GPU *GPU, PciInfo *info) {
    sprintf(info->busId, "00000000:%02X:00.0", GPU->bus);
    return SUCCESS;
}

int nvmlDeviceGetEnforcedPowerLimit(GPU *GPU, unsigned *milliwatts) {
    *milliwatts = 300000;
    return GPU->has_counter ? SUCCESS : NOT_SUPPORTED;
}

static const unsigned MHZ[] = {1000, 1380, 877}; /* by nvmlClockType_t: graphics, SM, memory */

int nvmlDeviceGetClockInfo(GPU *GPU, int type, unsigned *mhz) {
    *mhz = MHZ[type];
    return SUCCESS;
}

int nvmlDeviceGetMaxClockInfo(GPU *GPU, int type, unsigned *mhz) {
    *mhz = MHZ[type] + 150;
    return SUCCESS;
}

int nvmlDeviceGetName(GPU *GPU, char *name, unsigned length) {
    strncpy(name, GPU->name, length);
    return SUCCESS;
}

int nvmlDeviceGetTotalEnergyConsumption(GPU *GPU, unsigned long long *millijoules) {
    *millijoules = (1ULL << 40) + (unsigned long long)(GPU->watts * work * 1000 + 0.5);
    return lost ? GPU_IS_LOST : GPU->has_counter ? SUCCESS : NOT_SUPPORTED;
}

int nvmlDeviceGetPowerUsage(GPU *GPU, unsigned *milliwatts) {
    *milliwatts = (unsigned)(GPU->watts * load * 1000 + 0.5);
    return lost ? GPU_IS_LOST : GPU->has_power ? SUCCESS : NOT_SUPPORTED;
}

int nvmlDeviceGetMigMode(GPU *GPU, unsigned *current, unsigned *pending) {
    *current = *pending = mig;
    return GPU->has_counter ? SUCCESS : NOT_SUPPORTED;
}

typedef struct {
    unsigned pid;
    unsigned long long usedGpuMemory;
    unsigned gpuInstanceId, computeInstanceId;
} Process;

static int list(unsigned running, unsigned step, unsigned *count, Process *processes) {
    unsigned room = *count;
    if (mig) return NO_PERMISSION;
    *count = running;
    if (room < running) return INSUFFICIENT_SIZE;
    for (unsigned i = 0; i < running; ++i) processes[i] = (Process){7000000 + i * step, 1 << 20, -1, -1};
    return SUCCESS;
}

int nvmlDeviceGetComputeRunningProcesses_v3(GPU *GPU, unsigned *count, Process *processes) {
    return list(compute_processes, 1, count, processes);
}

int nvmlDeviceGetGraphicsRunningProcesses_v3(GPU *GPU, unsigned *count, Process *processes) {
    return list(graphics_processes, 100, count, processes);
}
