/* An estimator with the firmware's faults: it predicts at 100 Hz on averaged samples, uses only the
 * accelerometer's z axis in flight, steps body-frame velocity by forward Euler, and takes each pose as current.
 */
#include <string.h>

#include "sim.h"

#define N 9
#define SAMPLES 10
#define LARGEST_VARIANCE 100.0f

enum { POSITION = 0, VELOCITY = 3, ATTITUDE = 6 };

static GcsVec part(const SimKalman *k, int at) { return gcsVec(k->state[at], k->state[at + 1], k->state[at + 2]); }

static void setPart(SimKalman *k, int at, GcsVec v) {
  k->state[at] = v.x;
  k->state[at + 1] = v.y;
  k->state[at + 2] = v.z;
}

void simKalmanReset(SimKalman *k) {
  static const float deviations[N] = {100.0f, 100.0f, 1.0f, 0.01f, 0.01f, 0.01f, 0.01f, 0.01f, 0.01f};
  memset(k->state, 0, sizeof k->state);
  memset(k->covariance, 0, sizeof k->covariance);
  for (int i = 0; i < N; i++) k->covariance[i][i] = deviations[i] * deviations[i];
  setPart(k, POSITION, gcsVec(k->initial[0], k->initial[1], k->initial[2]));
  k->attitude = gcsYaw(k->initial[3]);
  k->reset = 0;
}

static void addColumn(float a[N][N], int row, int column, GcsVec v) {
  a[row][column] += v.x;
  a[row + 1][column] += v.y;
  a[row + 2][column] += v.z;
}

static void predictCovariance(SimKalman *k, GcsVec gyro, GcsVec gravity, float dt) {
  static const float noise[N] = {0, 0, 0, 0.5f, 0.5f, 1.0f, 0.1f, 0.1f, 0.1f};
  float a[N][N] = {{0}}, half[N][N] = {{0}};
  for (int i = 0; i < 3; i++) {
    GcsVec axis = gcsVec(i == 0 ? dt : 0.0f, i == 1 ? dt : 0.0f, i == 2 ? dt : 0.0f);
    addColumn(a, POSITION, VELOCITY + i, gcsRotate(k->attitude, axis));
    addColumn(a, POSITION, ATTITUDE + i, gcsRotate(k->attitude, gcsCross(axis, part(k, VELOCITY))));
    addColumn(a, VELOCITY, VELOCITY + i, gcsCross(axis, gyro));
    addColumn(a, VELOCITY, ATTITUDE + i, gcsCross(axis, gravity));
    addColumn(a, ATTITUDE, ATTITUDE + i, gcsCross(axis, gyro));
  }
  /* P ← (I + a) P (I + a)ᵀ, as two passes of "multiply and transpose". */
  for (int pass = 0; pass < 2; pass++) {
    memcpy(half, k->covariance, sizeof half);
    for (int i = 0; i < N; i++)
      for (int m = VELOCITY; m < N; m++)
        for (int j = 0; j < N; j++) half[i][j] += a[i][m] * k->covariance[m][j];
    for (int i = 0; i < N; i++)
      for (int j = 0; j < N; j++) k->covariance[j][i] = gcsClamp(half[i][j], -LARGEST_VARIANCE, LARGEST_VARIANCE);
  }
  for (int i = 0; i < N; i++) k->covariance[i][i] += SAMPLES * (noise[i] * SIM_DT) * (noise[i] * SIM_DT);
}

static void predict(SimKalman *k, GcsVec gyro, GcsVec force, bool flying, float dt) {
  GcsVec velocity = part(k, VELOCITY), gravity = gcsUnrotate(k->attitude, gcsVec(0.0f, 0.0f, GCS_GRAVITY));
  predictCovariance(k, gyro, gravity, dt);
  if (flying) force = gcsVec(0.0f, 0.0f, force.z);
  GcsVec acceleration = gcsSub(force, gravity);
  GcsVec move = gcsRotate(k->attitude, gcsAddScaled(velocity, acceleration, 0.5f * dt));
  setPart(k, POSITION, gcsAddScaled(part(k, POSITION), move, dt));
  setPart(k, VELOCITY, gcsAddScaled(velocity, gcsSub(acceleration, gcsCross(gyro, velocity)), dt));
  k->attitude = gcsNormalize(gcsMultiply(k->attitude, gcsSmallTurn(gcsScale(gyro, dt))));
}

/* The firmware times its predictions by the tick, so the gyro's rate does not mislead it. */
void simKalmanStep(SimKalman *k, GcsVec gyro, GcsVec specificForce, bool flying, float stepSeconds) {
  k->gyroSum = gcsAdd(k->gyroSum, gyro);
  k->forceSum = gcsAdd(k->forceSum, specificForce);
  if (++k->samples == SAMPLES) {
    predict(k, gcsScale(k->gyroSum, 1.0f / SAMPLES), gcsScale(k->forceSum, 1.0f / SAMPLES), flying,
            SAMPLES * stepSeconds);
    k->gyroSum = k->forceSum = gcsVec(0.0f, 0.0f, 0.0f);
    k->samples = 0;
  }
  if (k->reset || !(gcsNorm(part(k, POSITION)) < 100.0f && gcsNorm(part(k, VELOCITY)) < 10.0f)) simKalmanReset(k);
}

static void measure(SimKalman *k, int at, GcsVec measured, float deviation) {
  const float values[3] = {measured.x, measured.y, measured.z};
  for (int m = at; m < at + 3; m++) {
    float column[N], noise = deviation * deviation, spread = k->covariance[m][m] + noise;
    float miss = values[m - at] - k->state[m];
    memcpy(column, k->covariance[m], sizeof column);
    for (int i = 0; i < N; i++) {
      float gain = column[i] / spread;
      k->state[i] += gain * miss;
      for (int j = 0; j < N; j++) k->covariance[i][j] -= gain * column[j];
    }
    /* The same for this row, without the cancellation that float32 cannot bear after a reset. */
    for (int i = 0; i < N; i++) k->covariance[i][m] = k->covariance[m][i] = column[i] * noise / spread;
  }
}

void simKalmanPose(SimKalman *k, GcsVec position, const GcsQuat *attitude) {
  measure(k, POSITION, position, k->positionStdDev);
  if (attitude) {
    GcsQuat miss = gcsMultiply(gcsInverse(k->attitude), *attitude);
    measure(k, ATTITUDE, gcsScale(gcsImaginary(miss), 2.0f / miss.w), k->attitudeStdDev);
  }
  GcsVec half = gcsScale(part(k, ATTITUDE), 0.5f);
  k->attitude = gcsNormalize(gcsMultiply(k->attitude, (GcsQuat){half.x, half.y, half.z, 1.0f}));
  setPart(k, ATTITUDE, gcsVec(0.0f, 0.0f, 0.0f));
}

GcsState simKalmanState(const SimKalman *k) {
  return (GcsState){part(k, POSITION), gcsRotate(k->attitude, part(k, VELOCITY)), k->attitude, {0.0f, 0.0f, 0.0f}};
}
