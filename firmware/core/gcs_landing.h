/* The copter's own landing. It needs no poses and does not know where the floor is: it feels it. */
#ifndef GCS_LANDING_H
#define GCS_LANDING_H

#include "gcs_estimator.h"

typedef struct {
  GcsSetpoint path;
  float takeoffHeight;
  float blindSeconds; /* since a pose was believed; the sequencer keeps it current */
  float secondsLeft;  /* before the motors stop even though no floor was felt */
  float support;      /* m/s², low-passed: the part of the accelerometer's reading that is not thrust */
  float heldSeconds;  /* for which it has stood still above its path */
} GcsLanding;

void gcsLandingBegin(GcsLanding *landing, const GcsEstimator *estimator, float yaw, float takeoffHeight);
/* Moves the path on by one control period. False once the copter is down. Forces are per unit mass. */
bool gcsLandingStep(GcsLanding *landing, const GcsState *state, const GcsSetpoint *commanded, float thrust,
                    float measuredForce);

#endif
