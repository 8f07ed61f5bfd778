/* Whether a flip's climb is going well enough to begin its rotation, after which there is no way back. */
#ifndef GCS_CLIMB_H
#define GCS_CLIMB_H

#include "gcs_flip.h"
#include "gcs_rotors.h"

typedef enum { GCS_CLIMB_SOUND, GCS_CLIMB_STRAYED, GCS_CLIMB_DRAINED } GcsClimbVerdict;

typedef struct {
  GcsVec position, velocity; /* where the plan's thrust and attitude should have brought it, from the entry point */
  float lateLoad;            /* as late as the battery's reading */
  GcsSupply supply;          /* low-passed */
  GcsSupply hovering;        /* the same, before the flip */
  GcsSupply loaded;          /* and when the climb's thrust had settled */
} GcsClimb;

/* Once each control period outside a flip. */
void gcsClimbAwait(GcsClimb *climb, GcsSupply supply);
/* Once each control period of the flip. Always sound once the rotation has begun. */
GcsClimbVerdict gcsClimbJudge(GcsClimb *climb, const GcsFlip *flip, const GcsConfig *config, const GcsState *state,
                              GcsSupply supply, float time);

#endif
