/* Geometric control outside a flip: hovering, travelling and landing. */
#ifndef GCS_CRUISE_H
#define GCS_CRUISE_H

#include "gcs_io.h"
#include "gcs_uploads.h"

/* What hovering has taught about this copter today. */
typedef struct {
  GcsVec lean;       /* m/s², in the frame of the heading: makes up for an unbalanced copter */
  float thrustScale; /* thrust commanded over thrust needed: makes up for its mass and propellers */
} GcsTrim;

GcsWrench gcsCruise(const GcsConfig *config, const GcsState *state, const GcsSetpoint *setpoint, GcsTrim *trim,
                    bool learning);

#endif
