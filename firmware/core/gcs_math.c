#include "gcs_math.h"

GcsQuat gcsMultiply(GcsQuat a, GcsQuat b) {
  return (GcsQuat){
      a.w * b.x + a.x * b.w + a.y * b.z - a.z * b.y,
      a.w * b.y - a.x * b.z + a.y * b.w + a.z * b.x,
      a.w * b.z + a.x * b.y - a.y * b.x + a.z * b.w,
      a.w * b.w - a.x * b.x - a.y * b.y - a.z * b.z,
  };
}

GcsQuat gcsNormalize(GcsQuat q) {
  float k = 1.0f / sqrtf(q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w);
  return (GcsQuat){q.x * k, q.y * k, q.z * k, q.w * k};
}

GcsVec gcsRotate(GcsQuat q, GcsVec v) {
  GcsVec twice = gcsScale(gcsCross(gcsImaginary(q), v), 2.0f);
  return gcsAdd(gcsAddScaled(v, twice, q.w), gcsCross(gcsImaginary(q), twice));
}

GcsVec gcsUnrotate(GcsQuat q, GcsVec v) { return gcsRotate(gcsInverse(q), v); }

GcsQuat gcsYaw(float angle) { return (GcsQuat){0.0f, 0.0f, sinf(0.5f * angle), cosf(0.5f * angle)}; }

GcsQuat gcsSmallTurn(GcsVec turn) {
  float square = gcsDot(turn, turn);
  float k = 0.5f - square * (1.0f / 48.0f);
  return (GcsQuat){turn.x * k, turn.y * k, turn.z * k, 1.0f - square * (0.125f - square * (1.0f / 384.0f))};
}
