/* Reading a Gaussian process's mean from its table. */
#ifndef GCS_TABLE_H
#define GCS_TABLE_H

#include "gcs_uploads.h"

/* Multilinear, and clamped at the grid's edges. Channels that the table lacks are 0. */
GcsVec gcsTableLookup(const GcsGrid *grid, const int16_t *values, int channels,
                      const float input[GCS_TABLE_INPUTS]);

#endif
