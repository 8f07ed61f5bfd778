#include "gcs_estimator.h"

#include <string.h>

#define DT GCS_STEP_SECONDS
#define LONG_AGO 60.0f

/* Group delays of the firmware's second-order Butterworth filters, at 80 and 30 Hz. */
#define GYRO_DELAY 0.0028f
#define ACCELEROMETER_DELAY 0.0075f
/* The ground carries positions forward to their arrival, but not attitudes. */
#define POSE_ATTITUDE_DELAY 0.012f

/* Steps over which their length is averaged. At first the nominal length counts as that many. */
#define FEWEST_STEPS 200.0f
#define MOST_STEPS 30000.0f
#define LONGEST_STEP 4 /* ticks; a longer one is a pause */

#define STAMP_CHECK 0xA5
#define LATEST_POSE 0.06f /* s: a few late poses in a flip would ruin the velocity */

#define POSE_NOISE 0.002f        /* m */
#define POSE_JITTER 0.004f       /* s, of a pose's time of arrival */
#define ACCELERATION_NOISE 0.04f /* m/s/√s */
#define FLIP_NOISE 0.1f          /* m/s/√s: scale errors show in a flip */
#define BIAS_DRIFT 0.015f        /* m/s²/√s */
#define STILL_RATE 0.5f          /* rad/s */
#define REST_SECONDS 1.0f
#define LARGEST_BIAS 1.5f        /* m/s² */

#define ATTITUDE_GAIN 2.0f     /* 1/s */
#define GYRO_BIAS_GAIN 0.8f    /* 1/s² */
#define LARGEST_GYRO_BIAS 0.05f
#define CALM_RATE 2.0f         /* rad/s: above it, a pose's uncertain age spoils its attitude */
#define CARRIED 0.15f          /* rad, on the floor */
#define FIRST_POSES 60
#define ATTITUDE_GATE 0.5f     /* rad: beyond it, markers were mistaken for each other */
#define FIRMWARE_RECOVERY 3.0f /* s that the firmware's attitude needs after a flip */
#define SCALE_DOUBT 0.015f     /* of a fast turn, that the gyro may miss: twice what real ones do */
#define REGAIN_SHARE 0.3f      /* of the miss, for each pose after such a turn */
#define LEAST_TURN_DOUBT 0.01f /* rad: a pose's own noise */

#define LEAST_DRAG 0.15f        /* 1/s: less drowns in noise */
#define LARGEST_DRAG_MISS 2.0f  /* m/s²: more is a knock */
#define COASTING 0.25f          /* s without a pose */
#define FLIP_RATE 8.0f          /* rad/s */
#define LEAST_DOUBT 0.1f        /* of the tilt, even with no flip: it about halves the drift of real flights */
#define QUIET 0.04f             /* m²/s⁴ */
#define GUST 0.45f              /* m/s² */
#define GUST_SECONDS 0.1f
#define GUST_SETTLING (3.0f * GUST_SECONDS)
#define CALM_SECONDS 1.5f
#define DRAG_VELOCITY_GAIN 2.5f /* 1/s */
#define DRAG_TILT_GAIN 2.5f     /* 1/s² */

static void forgetMotion(GcsEstimator *e, GcsVec position) {
  e->position = position;
  e->velocity = e->accelerometerBias = gcsVec(0.0f, 0.0f, 0.0f);
  memset(e->covariance, 0, sizeof e->covariance);
  e->covariance[0][0] = POSE_NOISE * POSE_NOISE;
  e->covariance[1][1] = 0.02f;
  e->covariance[2][2] = 0.002f;
  e->restSeconds = 0.0f;
}

void gcsEstimatorInit(GcsEstimator *e) {
  memset(e, 0, sizeof *e);
  e->attitude.w = e->state.attitude.w = 1.0f;
  e->specificForce.z = GCS_GRAVITY;
  e->poseAge = e->attitudeAge = e->sinceFlip = LONG_AGO;
  e->stepsAveraged = FEWEST_STEPS;
}

/* Each gyro has its own rate, and one that is 0.5 % slow would hide 2° of a flip. The tick is exact. */
static float measureStep(GcsEstimator *e, uint32_t tick) {
  uint32_t ticks = tick - e->lastTick;
  e->lastTick = tick;
  if (ticks <= LONGEST_STEP) {
    e->stepsAveraged = gcsMin(e->stepsAveraged + 1.0f, MOST_STEPS);
    e->stepExcess += ((float)ticks - 1.0f - e->stepExcess) / e->stepsAveraged;
  }
  return (1.0f + e->stepExcess) * GCS_TICK_SECONDS;
}

static void growCovariance(float p[3][3], float noise) {
  for (int i = 0; i < 3; i++) {
    p[0][i] += DT * p[1][i];
    p[1][i] += DT * p[2][i];
  }
  for (int i = 0; i < 3; i++) {
    p[i][0] += DT * p[i][1];
    p[i][1] += DT * p[i][2];
  }
  p[1][1] += noise * noise * DT;
  p[2][2] += BIAS_DRIFT * BIAS_DRIFT * DT;
}

/* Returns the acceleration in the world frame. */
static GcsVec propagate(GcsEstimator *e, const GcsInput *input, GcsRegime regime, float gyroScale) {
  float step = measureStep(e, input->tick);
  e->gyro[2] = e->gyro[1];
  e->gyro[1] = e->gyro[0];
  if (gcsNorm(input->gyro) < 100.0f) e->gyro[0] = gcsSub(gcsScale(input->gyro, 1.0f / gyroScale), e->gyroBias);
  if (gcsNorm(input->specificForce) < 500.0f) e->specificForce = gcsSub(input->specificForce, e->accelerometerBias);

  GcsVec turn = gcsScale(gcsAdd(e->gyro[0], e->gyro[1]), 0.5f * step);
  e->attitude = gcsNormalize(gcsMultiply(e->attitude, gcsSmallTurn(turn)));
  GcsQuat then = gcsMultiply(e->attitude, gcsSmallTurn(gcsScale(e->gyro[0], GYRO_DELAY - ACCELEROMETER_DELAY)));
  GcsVec acceleration = gcsRotate(then, e->specificForce);
  acceleration.z -= GCS_GRAVITY;

  if (regime == GCS_ON_FLOOR && gcsNorm(e->gyro[0]) < STILL_RATE) {
    /* At rest all acceleration is bias, or a rigid body defined askew. Poses would take seconds to show it. */
    e->restSeconds = gcsMin(e->restSeconds + DT, REST_SECONDS);
    GcsVec miss = gcsLimit(gcsUnrotate(then, acceleration), 3.0f * LARGEST_BIAS);
    e->accelerometerBias = gcsLimit(gcsAddScaled(e->accelerometerBias, miss, DT / e->restSeconds), LARGEST_BIAS);
  }
  if (regime == GCS_ON_FLOOR && e->poseAge > 0.5f) {
    forgetMotion(e, e->position);
    return gcsVec(0.0f, 0.0f, 0.0f);
  }
  e->position = gcsAddScaled(e->position, gcsAddScaled(e->velocity, acceleration, 0.5f * step), step);
  e->velocity = gcsAddScaled(e->velocity, acceleration, step);
  growCovariance(e->covariance, regime == GCS_FLIPPING ? FLIP_NOISE : ACCELERATION_NOISE);
  return acceleration;
}

static float secondsSince(uint32_t stamp, uint32_t tick) { return (float)(int16_t)(tick - stamp) * GCS_TICK_SECONDS; }

/* The firmware's pose packets have no time. So our ground station adds the tick that a position is for: after
   packed items, or else in the lowest byte of x and y, with a check in that of z. Another client's pose counts as
   current. One in 385 positions in whole millimetres would pass that check by chance. */
static float latenessOf(const GcsInput *input) {
  if (input->poseNote & GCS_POSE_STAMPED) return secondsSince(input->poseNote & GCS_POSE_STAMP, input->tick);
  if (input->poseNote & GCS_POSE_PACKED) return 0.0f;
  uint32_t bits[3];
  memcpy(bits, &input->posePosition, sizeof bits);
  if ((uint8_t)(bits[0] ^ bits[1] ^ bits[2]) != STAMP_CHECK) return 0.0f;
  return secondsSince((bits[0] & 0xFF) | (bits[1] & 0xFF) << 8, input->tick);
}

static bool correctPosition(GcsEstimator *e, const GcsInput *input, GcsRegime regime) {
  GcsVec measured = input->posePosition;
  float lateness = latenessOf(input);
  if (!(gcsNorm(measured) < 1000.0f) || fabsf(lateness) > LATEST_POSE) return false;
  GcsVec miss = gcsSub(measured, gcsAddScaled(e->position, e->velocity, ACCELEROMETER_DELAY + e->imuDelay - lateness));
  float speed = gcsNorm(e->velocity);
  /* The IMU alone is this good: a pose further off is wrong, or another body's. */
  if (gcsNorm(miss) > 0.06f + 0.25f * gcsMin(e->poseAge, 1.0f) + 0.02f * speed) {
    if (regime == GCS_ON_FLOOR) forgetMotion(e, measured);
    return regime == GCS_ON_FLOOR;
  }
  float(*p)[3] = e->covariance;
  float spread = p[0][0] + POSE_NOISE * POSE_NOISE + speed * speed * POSE_JITTER * POSE_JITTER;
  const float column[3] = {p[0][0], p[1][0], p[2][0]};
  e->position = gcsAddScaled(e->position, miss, column[0] / spread);
  e->velocity = gcsAddScaled(e->velocity, miss, column[1] / spread);
  if (regime == GCS_AIRBORNE) {
    GcsVec bias = gcsAddScaled(e->accelerometerBias, gcsUnrotate(e->attitude, miss), -column[2] / spread);
    e->accelerometerBias = gcsLimit(bias, LARGEST_BIAS);
  }
  for (int i = 0; i < 3; i++)
    for (int j = 0; j < 3; j++) p[i][j] -= column[i] * column[j] / spread;
  return true;
}

static bool isRotation(GcsQuat q) { return fabsf(gcsDot(gcsImaginary(q), gcsImaginary(q)) + q.w * q.w - 1.0f) < 0.1f; }

static GcsVec attitudeMiss(const GcsEstimator *e, GcsQuat measured) {
  GcsQuat difference = gcsMultiply(gcsInverse(e->attitude), measured);
  return gcsScale(gcsImaginary(difference), difference.w < 0.0f ? -2.0f : 2.0f);
}

static GcsVec turnSincePose(const GcsEstimator *e) {
  return gcsScale(e->gyro[0], POSE_ATTITUDE_DELAY - GYRO_DELAY - e->imuDelay);
}

/* A gyro that reads 0.7 % low misses 8° of a triple flip, which the braking thrust would turn into speed sideways.
   So the first poses after a rotation count for much, but in all for no more than the gyro can have missed. */
static void regainAttitude(GcsEstimator *e, GcsQuat measured) {
  float rate = gcsNorm(e->gyro[0]);
  if (!isRotation(measured) || rate > FLIP_RATE || e->turnDoubt < LEAST_TURN_DOUBT + 2.0f * POSE_JITTER * rate) return;
  GcsVec miss = attitudeMiss(e, measured);
  if (gcsNorm(miss) > ATTITUDE_GATE) return;
  miss = gcsLimit(gcsAdd(miss, turnSincePose(e)), e->turnDoubt);
  e->attitude = gcsMultiply(e->attitude, gcsSmallTurn(gcsScale(miss, REGAIN_SHARE)));
  e->turnDoubt *= 1.0f - REGAIN_SHARE;
}

static void correctAttitude(GcsEstimator *e, GcsQuat measured, float interval, GcsRegime regime) {
  if (!isRotation(measured) || gcsNorm(e->gyro[0]) > CALM_RATE) return;
  GcsVec miss = attitudeMiss(e, measured);
  if (regime == GCS_ON_FLOOR && (gcsNorm(miss) > CARRIED || interval > 1.0f)) {
    e->attitude = gcsNormalize(measured);
    e->averaged = 1;
    e->restSeconds = 0.0f;
    return;
  }
  if (regime == GCS_ON_FLOOR && e->averaged < FIRST_POSES) { /* a plain mean settles faster than the filter */
    e->attitude = gcsMultiply(e->attitude, gcsSmallTurn(gcsScale(miss, 1.0f / (float)++e->averaged)));
    return;
  }
  if (gcsNorm(miss) > ATTITUDE_GATE) return;
  miss = gcsAdd(miss, turnSincePose(e));
  interval = gcsMin(interval, 0.03f);
  miss = gcsScale(miss, interval);
  e->tiltDoubt = gcsMax(e->tiltDoubt * (1.0f - ATTITUDE_GAIN * interval), LEAST_DOUBT);
  e->turnDoubt *= 1.0f - ATTITUDE_GAIN * interval;
  e->attitude = gcsMultiply(e->attitude, gcsSmallTurn(gcsScale(miss, ATTITUDE_GAIN)));
  if (regime != GCS_FLIPPING)
    e->gyroBias = gcsLimit(gcsAddScaled(e->gyroBias, miss, -GYRO_BIAS_GAIN), LARGEST_GYRO_BIAS);
}

/* In flight the accelerometer's x and y feel nothing but drag, and so tell the velocity. Without poses that
   is all that corrects the tilt: a gyro 1 % off leaves 3.6° after a flip, and the copter would speed away. */
static void feelDrag(GcsEstimator *e, GcsRegime regime, float drag) {
  float rate = gcsNorm(e->gyro[0]);
  if (rate > FLIP_RATE) {
    e->tiltDoubt = 1.0f;
    e->turnDoubt += SCALE_DOUBT * rate * DT;
  }
  if (drag < LEAST_DRAG || rate > CALM_RATE) return;
  GcsVec sensed = gcsAdd(e->specificForce, e->accelerometerBias);
  GcsVec miss = gcsSub(gcsAddScaled(sensed, gcsUnrotate(e->attitude, e->velocity), drag), e->calmForce);
  miss = gcsLimit(gcsVec(miss.x, miss.y, 0.0f), LARGEST_DRAG_MISS);
  if (e->poseAge < COASTING || regime == GCS_ON_FLOOR) {
    if (regime == GCS_FLIPPING) return;
    e->calmForce = gcsAddScaled(e->calmForce, miss, DT / CALM_SECONDS);
    e->shaking += (gcsDot(miss, miss) - e->shaking) * DT / CALM_SECONDS;
    return;
  }
  /* A wrong tilt makes the miss grow slowly. One that is large at once is a gust, which we must not follow:
     its force becomes the new zero, from which drag can go on correcting the tilt. */
  e->slowMiss = gcsAddScaled(e->slowMiss, gcsSub(miss, e->slowMiss), DT / GUST_SECONDS);
  if (gcsNorm(e->slowMiss) > GUST + sqrtf(e->shaking)) e->gustSecondsLeft = GUST_SETTLING;
  if (e->gustSecondsLeft > 0.0f) {
    e->gustSecondsLeft -= DT;
    e->calmForce = gcsAddScaled(e->calmForce, miss, DT / GUST_SECONDS);
    return;
  }
  /* Drag is a noisy speedometer: lean on it only as far as the tilt is in doubt and the frame is quiet. */
  float trust = e->tiltDoubt * sqrtf(QUIET / gcsMax(e->shaking, QUIET));
  GcsVec slip = gcsScale(miss, -DT / drag); /* the velocity missing from the estimate, times the step */
  e->velocity = gcsAddScaled(e->velocity, gcsRotate(e->attitude, slip), DRAG_VELOCITY_GAIN * sqrtf(trust));
  GcsVec turn = gcsScale(gcsVec(-slip.y, slip.x, 0.0f), DRAG_TILT_GAIN * trust / GCS_GRAVITY);
  e->attitude = gcsMultiply(e->attitude, gcsSmallTurn(turn));
}

static bool poseArrived(GcsEstimator *e, const GcsInput *input) {
  bool arrived = input->poseTick != e->lastPoseTick;
  e->lastPoseTick = input->poseTick;
  e->poseAge = gcsMin(e->poseAge + DT, LONG_AGO);
  return arrived;
}

/* Measured floats never repeat, so the same ones are left from an earlier packet. Packed quaternions often do. */
static bool poseHasAttitude(const GcsEstimator *e, const GcsInput *input) {
  if (input->poseNote & GCS_POSE_PACKED) return input->poseNote & GCS_POSE_HAS_ATTITUDE;
  return memcmp(&input->poseAttitude, &e->lastPoseAttitude, sizeof(GcsQuat)) != 0;
}

void gcsEstimatorStep(GcsEstimator *e, const GcsInput *input, GcsRegime regime, float drag, const GcsConfig *config) {
  e->imuDelay = config->imuDelay;
  GcsVec acceleration = propagate(e, input, regime, config->gyroScale);
  feelDrag(e, regime, drag);
  e->attitudeAge = gcsMin(e->attitudeAge + DT, LONG_AGO);
  e->sinceFlip = regime == GCS_FLIPPING ? 0.0f : gcsMin(e->sinceFlip + DT, LONG_AGO);

  if (poseArrived(e, input) && regime != GCS_BLIND && correctPosition(e, input, regime)) {
    if (poseHasAttitude(e, input)) {
      e->lastPoseAttitude = input->poseAttitude;
      regainAttitude(e, input->poseAttitude);
      correctAttitude(e, input->poseAttitude, e->attitudeAge, regime);
      e->attitudeAge = 0.0f;
    } else if (gcsMin(e->attitudeAge, e->sinceFlip) > FIRMWARE_RECOVERY) {
      correctAttitude(e, input->estimate.attitude, e->poseAge, regime);
    }
    e->poseAge = 0.0f;
  }

  float gyroDelay = GYRO_DELAY + e->imuDelay, accelerometerDelay = ACCELEROMETER_DELAY + e->imuDelay;
  e->state.rate = gcsAddScaled(e->gyro[0], gcsSub(e->gyro[0], e->gyro[2]), gyroDelay / (2.0f * DT));
  e->state.attitude = gcsMultiply(e->attitude, gcsSmallTurn(gcsScale(e->gyro[0], gyroDelay)));
  e->state.position = gcsAddScaled(e->position, e->velocity, accelerometerDelay);
  e->state.velocity = gcsAddScaled(e->velocity, acceleration, accelerometerDelay);
}

void gcsEstimatorCopy(GcsEstimator *e, const GcsInput *input) {
  if (poseArrived(e, input)) e->poseAge = 0.0f;
  e->state = input->estimate;
  e->state.rate = input->gyro;
  e->specificForce = input->specificForce;
}
