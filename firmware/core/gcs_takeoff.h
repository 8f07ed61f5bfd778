/* Poses of another body, or in a turned frame, ruin the estimate before anyone notices. So for the first moments
 * of a flight the IMU alone keeps a second one: it exposes such poses, and any landing starts from it.
 */
#ifndef GCS_TAKEOFF_H
#define GCS_TAKEOFF_H

#include "gcs_sequencer.h"

typedef struct {
  GcsEstimator inertial; /* the estimate without poses */
  GcsVec leaked;          /* m/s of its velocity that are put down to a wrong tilt */
  float fastestClimb;     /* m/s, by the poses */
  bool active;
} GcsTakeoffCheck;

/* Each step, after the estimator's. May raise alarms, and then replaces the estimate by its own. */
void gcsCheckTakeoff(GcsTakeoffCheck *check, GcsEstimator *estimator, GcsSequencer *sequencer,
                     const GcsConfig *config, const GcsInput *input);

#endif
