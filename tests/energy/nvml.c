/* Stands in for libnvidia-ml.so.1 under the real pynvml. NVML's order is the reverse of the emulated CUDA's. */
#include <stdio.h>
#include <string.h>

enum { SUCCESS = 0, NOT_SUPPORTED = 3, NOT_FOUND = 6, GPU_IS_LOST = 15 };

typedef struct {
    unsigned bus;
    const char *name;
    double watts;
    int has_counter, has_power;
} Card;

static Card cards[] = {{3, "Mute", 0, 0, 0}, {2, "Pascal", 150, 0, 1}, {1, "Volta", 250, 1, 1}};

double load, work; /* as in machine.py, which sets them */
int lost;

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
