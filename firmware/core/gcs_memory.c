#include "gcs_memory.h"

#include <stdatomic.h>
#include <stddef.h>
#include <string.h>

typedef struct {
  size_t offset, capacity;
} Region;

static Region regionOf(uint32_t index) {
  switch (index) {
  case GCS_REGION_CONFIG:
    return (Region){offsetof(GcsMemory, config), sizeof(GcsConfig)};
  case GCS_REGION_TORQUE_TABLE:
    return (Region){offsetof(GcsMemory, torque), sizeof(GcsTorqueTable)};
  case GCS_REGION_FORCE_TABLE:
    return (Region){offsetof(GcsMemory, force), sizeof(GcsForceTable)};
  default:
    return (Region){offsetof(GcsMemory, plans) + (index - GCS_REGION_FIRST_PLAN) * sizeof(GcsPlan),
                    sizeof(GcsPlan)};
  }
}

static uint32_t checksum(const uint8_t *bytes, uint32_t length) {
  uint32_t crc = 0xFFFFFFFFu;
  for (uint32_t i = 0; i < length; i++) {
    crc ^= bytes[i];
    for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ ((crc & 1u) ? 0xEDB88320u : 0u);
  }
  return ~crc;
}

/* False for NaN, and for numbers so large that arithmetic on them could overflow. */
static bool allModest(const void *floats, size_t bytes) {
  for (size_t at = 0; at < bytes; at += sizeof(float)) {
    float value;
    memcpy(&value, (const uint8_t *)floats + at, sizeof value);
    if (!(fabsf(value) < 1e4f)) return false;
  }
  return true;
}

static bool configSound(const GcsConfig *c, uint32_t length) {
  if (length != sizeof *c || !allModest(c, length)) return false;
  float least = gcsMin(gcsMin(c->inertia.x, c->inertia.y), gcsMin(c->inertia.z, c->mass));
  return least > 1e-7f && c->lever > 1e-3f && c->yawRatio > 1e-5f && c->motorLag >= 0.0f &&
         c->motorDelay >= 0.0f && c->residualLag >= 0.002f && c->lookAhead >= 0.0f && c->imuDelay >= 0.0f &&
         c->imuDelay < 0.05f && fabsf(c->gyroScale - 1.0f) < 0.2f;
}

static bool planSound(const GcsPlan *plan, uint32_t length) {
  if (length != offsetof(GcsPlan, rows) + plan->count * sizeof plan->rows[0]) return false;
  if (!allModest((const uint8_t *)plan + offsetof(GcsPlan, yaw), length - offsetof(GcsPlan, yaw))) return false;
  if (!(plan->flipSeconds > 0.0f && plan->flipSeconds <= plan->totalSeconds && plan->totalSeconds < 30.0f))
    return false;
  if (plan->kind == GCS_PLAN_PRIMITIVES) return plan->count == GCS_PRIMITIVES;
  return plan->kind == GCS_PLAN_SPLINE && plan->count >= 4 && plan->knotSeconds > 1e-3f;
}

static bool gridSound(const GcsGrid *grid, uint32_t channels, uint32_t length) {
  uint64_t values = channels;
  for (int axis = 0; axis < gcsGridAxes(grid); axis++) {
    if (grid->nodes[axis] < 2 || !(grid->high[axis] - grid->low[axis] > 1e-6f)) return false;
    values *= grid->nodes[axis];
  }
  const float scalars[] = {grid->unit, grid->delta, grid->c, grid->epsilon};
  return length == sizeof *grid + values * sizeof(int16_t) && allModest(grid, offsetof(GcsGrid, nodes)) &&
         allModest(scalars, sizeof scalars) && grid->delta >= 0.0f && grid->epsilon > 1e-7f;
}

static bool contentSound(const GcsMemory *memory, uint32_t index, uint32_t length) {
  switch (index) {
  case GCS_REGION_CONFIG:
    return configSound(&memory->config, length);
  case GCS_REGION_TORQUE_TABLE:
    return gridSound(&memory->torque.grid, 2, length);
  case GCS_REGION_FORCE_TABLE:
    return gridSound(&memory->force.grid, 3, length);
  default:
    return planSound(&memory->plans[index - GCS_REGION_FIRST_PLAN], length);
  }
}

bool gcsMemoryRead(const GcsMemory *memory, uint32_t address, uint8_t length, uint8_t *out) {
  uint32_t index = address / GCS_REGION_STRIDE;
  if (index >= GCS_REGIONS || address % GCS_REGION_STRIDE != 0 || length != GCS_SEAL_SIZE) return false;
  memset(out, 0, length);
  if (memory->sealed[index]) memcpy(out, memory->seals[index], length);
  return true;
}

bool gcsMemoryWrite(GcsMemory *memory, uint32_t address, uint8_t length, const uint8_t *in) {
  uint32_t index = address / GCS_REGION_STRIDE, at = address % GCS_REGION_STRIDE;
  if (index >= GCS_REGIONS || memory->locked) return false;
  Region region = regionOf(index);
  bool isSeal = at == 0 && length == GCS_SEAL_SIZE;
  if (!isSeal && (at < GCS_SEAL_SIZE || at - GCS_SEAL_SIZE + length > region.capacity)) return false;

  uint8_t *content = (uint8_t *)memory + region.offset;
  bool wasSealed = memory->sealed[index];
  memory->sealed[index] = false;
  if (memory->locked) { /* since the check above, so a flip may already hold this region */
    memory->sealed[index] = wasSealed;
    return false;
  }
  atomic_signal_fence(memory_order_seq_cst);
  if (!isSeal) {
    memcpy(content + at - GCS_SEAL_SIZE, in, length);
    return true;
  }
  uint32_t *seal = memory->seals[index];
  memcpy(seal, in, GCS_SEAL_SIZE);
  bool sound = seal[0] <= region.capacity && checksum(content, seal[0]) == seal[1] &&
               contentSound(memory, index, seal[0]);
  atomic_signal_fence(memory_order_seq_cst);
  memory->sealed[index] = sound;
  return sound;
}
