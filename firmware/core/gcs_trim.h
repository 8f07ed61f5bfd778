/* What hovering has taught about this copter today, beyond what its airframe says. */
#ifndef GCS_TRIM_H
#define GCS_TRIM_H

#include "gcs_io.h"
#include "gcs_uploads.h"

typedef struct {
  float thrustScale; /* thrust commanded over thrust needed: makes up for its mass and propellers */
  float strength;    /* thrust felt over thrust modelled, with no bound: a landing tells the floor by it */
  GcsVec lean;       /* m/s², in the frame of the heading: makes up for a rigid body that was defined askew */
  GcsVec imbalance;  /* m: the torque that the model misses, over the thrust */
  float seconds;     /* of flight that the imbalance is the mean of */
  GcsVec lastRate;
} GcsTrim;

/* Once each control period of quiet flight. `delivered` is what the airframe's model explains. */
void gcsTrimLearn(GcsTrim *trim, const GcsConfig *config, const GcsState *state, const GcsSetpoint *setpoint,
                  const GcsWrench *delivered, float specificForce);
/* Turns an estimated attitude into that of the rotors' plane, which is level when the copter hovers. */
void gcsTrimAttitude(const GcsTrim *trim, GcsQuat *attitude);

#endif
