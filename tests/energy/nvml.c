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
} Card;

static Card cards[] = {{3, "Mute", 0, 0, 0}, {2, "Pascal", 150, 0, 1}, {1, "Volta", 250, 1, 1}};

double load, work; /* as in machine.py, which sets them */
int lost, mig;
unsigned compute_processes, graphics_processes; /* the first of each has one id */

int nvmlInitWithFlags(unsigned flags) { return SUCCESS; }

int nvmlDeviceGetHandleByIndex_v2(unsigned index, Card **card) {
    *card = &cards[index];
    return SUCCESS;
}

int nvmlDeviceGetHandleByPciBusId_v2(const char *id, Card **card) {
    unsigned bus = 0;
    sscanf(id, "%*x:%x:", &bus);
    for (*card = cards; *card < cards + 3; ++*card)
        if ((*card)->bus == bus) return SUCCESS;
    return NOT_FOUND;
}

int nvmlDeviceGetName(Card *card, char *name, unsigned length) {
    strncpy(name, card->name, length);
    return SUCCESS;
}

int nvmlDeviceGetTotalEnergyConsumption(Card *card, unsigned long long *millijoules) {
    *millijoules = (1ULL << 40) + (unsigned long long)(card->watts * work * 1000 + 0.5);
    return lost ? GPU_IS_LOST : card->has_counter ? SUCCESS : NOT_SUPPORTED;
}

int nvmlDeviceGetPowerUsage(Card *card, unsigned *milliwatts) {
    *milliwatts = (unsigned)(card->watts * load * 1000 + 0.5);
    return lost ? GPU_IS_LOST : card->has_power ? SUCCESS : NOT_SUPPORTED;
}

int nvmlDeviceGetMigMode(Card *card, unsigned *current, unsigned *pending) {
    *current = *pending = mig;
    return card->has_counter ? SUCCESS : NOT_SUPPORTED;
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

int nvmlDeviceGetComputeRunningProcesses_v3(Card *card, unsigned *count, Process *processes) {
    return list(compute_processes, 1, count, processes);
}

int nvmlDeviceGetGraphicsRunningProcesses_v3(Card *card, unsigned *count, Process *processes) {
    return list(graphics_processes, 100, count, processes);
}
