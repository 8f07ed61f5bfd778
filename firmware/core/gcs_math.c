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

GcsSinCos gcsSinCos(float angle) {
  angle = gcsClamp(angle, -1e4f, 1e4f);
  int quarters = (int)(angle * 0.63661977f + (angle < 0.0f ? -0.5f : 0.5f));
  /* π/2 in two parts, the first so short that its multiples are exact. Then Taylor series. */
  float x = (angle - (float)quarters * 1.5703125f) - (float)quarters * 4.8382679e-4f, xx = x * x;
  float s = x + x * xx * (-1.0f / 6 + xx * (1.0f / 120 + xx * (-1.0f / 5040 + xx * (1.0f / 362880))));
  float c = 1.0f + xx * (-0.5f + xx * (1.0f / 24 + xx * (-1.0f / 720 + xx * (1.0f / 40320))));
  GcsSinCos turned = quarters & 1 ? (GcsSinCos){c, -s} : (GcsSinCos){s, c};
  return quarters & 2 ? (GcsSinCos){-turned.sine, -turned.cosine} : turned;
}

GcsQuat gcsTurn(GcsVec axis, float angle) {
  GcsSinCos half = gcsSinCos(0.5f * angle);
  return (GcsQuat){axis.x * half.sine, axis.y * half.sine, axis.z * half.sine, half.cosine};
}

GcsQuat gcsYaw(float angle) { return gcsTurn(gcsVec(0.0f, 0.0f, 1.0f), angle); }

GcsQuat gcsSmallTurn(GcsVec turn) {
  float square = gcsDot(turn, turn);
  float k = 0.5f - square * (1.0f / 48.0f);
  return (GcsQuat){turn.x * k, turn.y * k, turn.z * k, 1.0f - square * (0.125f - square * (1.0f / 384.0f))};
}
