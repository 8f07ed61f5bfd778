/* Vectors and quaternions. World z is up; the body has x forward, y left, z up. SI units throughout. */
#ifndef GCS_MATH_H
#define GCS_MATH_H

#include <math.h>
#include <stdbool.h>

#define GCS_GRAVITY 9.81f
/* The firmware builds with -Os, which would otherwise turn each of these into a call. */
#define GCS_INLINE static inline __attribute__((always_inline))

typedef struct {
  float x, y, z;
} GcsVec;

/* Hamilton, body to world. */
typedef struct {
  float x, y, z, w;
} GcsQuat;

typedef struct {
  GcsVec position, velocity;
  GcsQuat attitude;
  GcsVec rate; /* body frame */
} GcsState;

typedef struct {
  float thrust;
  GcsVec torque;
} GcsWrench;

typedef struct {
  float sine, cosine;
} GcsSinCos;

GCS_INLINE float gcsMin(float a, float b) { return a < b ? a : b; }
GCS_INLINE float gcsMax(float a, float b) { return a > b ? a : b; }
GCS_INLINE float gcsClamp(float value, float low, float high) { return gcsMin(gcsMax(value, low), high); }
GCS_INLINE float gcsCubic(const float c[4], float x) { return c[0] + x * (c[1] + x * (c[2] + x * c[3])); }

GCS_INLINE GcsVec gcsVec(float x, float y, float z) { return (GcsVec){x, y, z}; }
GCS_INLINE GcsVec gcsAdd(GcsVec a, GcsVec b) { return gcsVec(a.x + b.x, a.y + b.y, a.z + b.z); }
GCS_INLINE GcsVec gcsSub(GcsVec a, GcsVec b) { return gcsVec(a.x - b.x, a.y - b.y, a.z - b.z); }
GCS_INLINE GcsVec gcsScale(GcsVec a, float k) { return gcsVec(a.x * k, a.y * k, a.z * k); }
GCS_INLINE GcsVec gcsAddScaled(GcsVec a, GcsVec b, float k) { return gcsAdd(a, gcsScale(b, k)); }
GCS_INLINE GcsVec gcsTimes(GcsVec a, GcsVec b) { return gcsVec(a.x * b.x, a.y * b.y, a.z * b.z); }
GCS_INLINE float gcsDot(GcsVec a, GcsVec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
GCS_INLINE float gcsNorm(GcsVec a) { return sqrtf(gcsDot(a, a)); }
GCS_INLINE bool gcsFinite(GcsVec a) { return isfinite(a.x + a.y + a.z); }

GCS_INLINE GcsVec gcsCross(GcsVec a, GcsVec b) {
  return gcsVec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x);
}

GCS_INLINE GcsVec gcsLimit(GcsVec a, float longest) {
  float length = gcsNorm(a);
  return length > longest ? gcsScale(a, longest / length) : a;
}

GCS_INLINE GcsVec gcsImaginary(GcsQuat q) { return gcsVec(q.x, q.y, q.z); }
GCS_INLINE GcsQuat gcsInverse(GcsQuat q) { return (GcsQuat){-q.x, -q.y, -q.z, q.w}; }

GCS_INLINE GcsVec gcsBodyZ(GcsQuat q) {
  return gcsVec(2.0f * (q.x * q.z + q.w * q.y), 2.0f * (q.y * q.z - q.w * q.x),
                1.0f - 2.0f * (q.x * q.x + q.y * q.y));
}

GcsQuat gcsMultiply(GcsQuat a, GcsQuat b);
GcsQuat gcsNormalize(GcsQuat q);
GcsVec gcsRotate(GcsQuat q, GcsVec v);
GcsVec gcsUnrotate(GcsQuat q, GcsVec v);
/* Good to 3e-7 for angles within ±1e4 rad, to which others are clamped. libm's would need 0.5 kB of stack. */
GcsSinCos gcsSinCos(float angle);
/* About a unit axis. */
GcsQuat gcsTurn(GcsVec axis, float angle);
GcsQuat gcsYaw(float angle);
/* The turn by a rotation vector, good to 1e-4 rad up to 0.6 rad. */
GcsQuat gcsSmallTurn(GcsVec turn);

#endif
