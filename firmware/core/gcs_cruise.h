/* Geometric control outside a flip: hovering, travelling and landing. */
#ifndef GCS_CRUISE_H
#define GCS_CRUISE_H

#include "gcs_io.h"
#include "gcs_uploads.h"

GcsWrench gcsCruise(const GcsConfig *config, const GcsState *state, const GcsSetpoint *setpoint);

#endif
