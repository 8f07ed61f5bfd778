/* Geometric control outside a flip: hovering, travelling and landing. */
#ifndef GCS_TRACKING_H
#define GCS_TRACKING_H

#include "gcs_io.h"
#include "gcs_uploads.h"

GcsWrench gcsTrackSetpoint(const GcsConfig *config, const GcsState *state, const GcsSetpoint *setpoint);

#endif
