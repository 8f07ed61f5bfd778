#include "gcs_table.h"

#define CORNERS (1 << GCS_TABLE_INPUTS)

GcsVec gcsTableLookup(const GcsGrid *grid, const int16_t *values, int channels,
                      const float input[GCS_TABLE_INPUTS]) {
  float weights[CORNERS];
  uint16_t offsets[CORNERS];
  weights[0] = grid->unit;
  offsets[0] = 0;
  int stride = channels, corners = 1;
  for (int axis = gcsGridAxes(grid) - 1; axis >= 0; axis--) {
    int cells = grid->nodes[axis] - 1;
    float share = (input[axis] - grid->low[axis]) / (grid->high[axis] - grid->low[axis]);
    float place = gcsClamp(share, 0.0f, 1.0f) * (float)cells; /* NaN clamps to 0 */
    int cell = (int)place < cells ? (int)place : cells - 1;
    float upper = place - (float)cell;
    values += cell * stride;
    for (int i = 0; i < corners; i++) {
      weights[corners + i] = weights[i] * upper;
      weights[i] -= weights[corners + i];
      offsets[corners + i] = (uint16_t)(offsets[i] + stride);
    }
    corners *= 2;
    stride *= cells + 1;
  }
  GcsVec sum = {0};
  for (int i = 0; i < corners; i++) {
    const int16_t *node = values + offsets[i];
    sum.x += weights[i] * (float)node[0];
    sum.y += weights[i] * (float)node[1];
    if (channels > 2) sum.z += weights[i] * (float)node[2];
  }
  return sum;
}
