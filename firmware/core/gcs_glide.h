/* A setpoint that the copter makes for itself, where no plan or commander gives it one. */
#ifndef GCS_GLIDE_H
#define GCS_GLIDE_H

#include "gcs_io.h"

#define GCS_GLIDE_SLACK 0.4f /* m that the path may run ahead of the copter */

GcsSetpoint gcsGlideFrom(const GcsState *state, float yaw);
/* Moves the path on by one control period, and eases its velocity toward this one. */
void gcsGlide(GcsSetpoint *path, const GcsState *state, GcsVec velocity);

#endif
