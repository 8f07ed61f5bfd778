/* Reading a Gaussian process's mean from its table. */
#ifndef GCS_TABLE_H
#define GCS_TABLE_H

#include "gcs_uploads.h"

/* What a table over time is read by: seconds from the middle of the rotation, so that the climb may be any length. */
static inline float gcsTableTime(const GcsPlan *plan, float flipTime) {
  return flipTime - 0.5f * (plan->rotationStart + plan->rotationEnd);
}

/* Multilinear, and clamped at the grid's edges. Channels that the table lacks are 0. */
GcsVec gcsTableLookup(const GcsGrid *grid, const int16_t *values, int channels,
                      const float input[GCS_TABLE_INPUTS]);

#endif
