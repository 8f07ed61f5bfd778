/* The paper's robust adaptive geometric control law, with z up. It keeps no state. */
#ifndef GCS_LAW_H
#define GCS_LAW_H

#include "gcs_uploads.h"

typedef struct {
  GcsVec position, velocity, acceleration;
  GcsQuat attitude;
  GcsVec rate, angularAcceleration; /* in the reference's body frame */
} GcsReference;

/* A learned disturbance. With delta 0 there is no robust term. */
typedef struct {
  GcsVec mean; /* η */
  float delta, c, epsilon;
} GcsLearned;

/* The world-frame force wanted of the rotors. The thrust is its part along the body's z axis. */
GcsVec gcsLawForce(const GcsConfig *config, const GcsState *state, const GcsReference *reference,
                   const GcsLearned *learned);
GcsVec gcsLawTorque(const GcsConfig *config, const GcsState *state, const GcsReference *reference,
                    const GcsLearned *learned);

#endif
