/* Flying one uploaded plan: by geometric control along its splines, or by its feedforward primitives. */
#ifndef GCS_FLIP_H
#define GCS_FLIP_H

#include "gcs_memory.h"

typedef enum { GCS_NOMINAL, GCS_ADAPTIVE, GCS_ROBUST } GcsController;

typedef struct {
  const GcsPlan *plan;
  const GcsTorqueTable *torqueTable; /* NULL where none is flown */
  const GcsForceTable *forceTable;
  bool robust;
  GcsVec entry;
  GcsQuat heading;
  GcsVec forward;   /* the plan's x axis in the world */
  GcsVec axis;      /* the plan's y axis in the body */
  GcsQuat relative; /* the attitude from the entry heading, its sign carried on from the start */
  GcsVec target;    /* the position reference just used */
} GcsFlip;

/* False if the slot, or a table that the controller needs, holds nothing verified. */
bool gcsFlipLoad(GcsFlip *flip, const GcsMemory *memory, uint32_t slot, uint32_t controller);
void gcsFlipEnter(GcsFlip *flip, GcsVec entry, float heading);
/* Of a spline plan: from the entry point, in the world's axes. */
void gcsFlipPlanned(const GcsFlip *flip, float time, GcsVec *position, GcsVec *velocity);
GcsWrench gcsFlipTrack(GcsFlip *flip, const GcsConfig *config, const GcsState *state, float time);
GcsWrench gcsFlipPrimitives(GcsFlip *flip, const GcsConfig *config, const GcsState *state, float time);

#endif
