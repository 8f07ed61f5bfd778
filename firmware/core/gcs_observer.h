/* What the rotors' model, the trim and the table all miss in this very flip, as the gyro and the velocity show it.
 *
 * A table holds what repeats. A real copter also meets torques and thrusts that last about 0.2 s and never repeat,
 * and once its airframe is identified they are most of its error.
 */
#ifndef GCS_OBSERVER_H
#define GCS_OBSERVER_H

#include "gcs_flip.h"
#include "gcs_trim.h"

typedef struct {
  GcsWrench rough, missed; /* low-passed once and twice: thrust, and torque in roll and pitch */
  GcsVec lastVelocity;
} GcsObserver;

/* Once each control period in the air. `flip` is NULL unless one is flown, or is about to be at a negative
   `time`. Returns the wrench to cancel: none but for a robust flip with tables over time, and at most their bounds. */
GcsWrench gcsObserve(GcsObserver *observer, const GcsConfig *config, const GcsState *state, const GcsTrim *trim,
                     const GcsWrench *delivered, const GcsFlip *flip, float time);

#endif
