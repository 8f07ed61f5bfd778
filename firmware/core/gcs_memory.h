/* The upload memory.
 *
 * Region n starts at address n * GCS_REGION_STRIDE with a seal (u32 length, u32 CRC-32), and its content
 * follows. Writing content breaks the seal. Writing the seal, in one piece, checks length, CRC and values;
 * only then is the region used. Reading a seal gives zeros unless it holds.
 */
#ifndef GCS_MEMORY_H
#define GCS_MEMORY_H

#include "gcs_uploads.h"

#define GCS_REGION_STRIDE 0x4000u
#define GCS_SEAL_SIZE 8u

enum {
  GCS_REGION_CONFIG,
  GCS_REGION_TORQUE_TABLE,
  GCS_REGION_FORCE_TABLE,
  GCS_REGION_FIRST_PLAN,
  GCS_REGIONS = GCS_REGION_FIRST_PLAN + GCS_PLAN_SLOTS
};

#define GCS_MEMORY_SIZE (GCS_REGIONS * GCS_REGION_STRIDE)

typedef struct {
  GcsConfig config;
  GcsTorqueTable torque;
  GcsForceTable force;
  GcsPlan plans[GCS_PLAN_SLOTS];
  uint32_t seals[GCS_REGIONS][2];
  /* The controller can preempt a write at any instruction; these two are all that they share. */
  volatile bool sealed[GCS_REGIONS];
  volatile bool locked; /* while the motors turn */
} GcsMemory;

bool gcsMemoryRead(const GcsMemory *memory, uint32_t address, uint8_t length, uint8_t *out);
bool gcsMemoryWrite(GcsMemory *memory, uint32_t address, uint8_t length, const uint8_t *in);

#endif
