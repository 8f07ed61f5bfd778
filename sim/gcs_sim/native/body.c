/* The physical copter: battery, rotors, air and IMU, around MuJoCo's rigid body. */
#include "sim.h"

#define GYRO_RANGE 34.9066f /* 2000 °/s */
#define FORCE_RANGE (24.0f * GCS_GRAVITY)
#define SETTLED_STEPS 100

const GcsVec SIM_MOTOR_SIGNS[4] = {{-1, -1, -1}, {-1, 1, 1}, {1, 1, -1}, {1, -1, 1}};

static GcsVec vectorAt(const double *v) { return gcsVec((float)v[0], (float)v[1], (float)v[2]); }

GcsState simTrueState(const SimCopter *copter) {
  const double *q = copter->physics.qpos, *v = copter->physics.qvel;
  return (GcsState){vectorAt(q), vectorAt(v), {(float)q[4], (float)q[5], (float)q[6], (float)q[3]}, vectorAt(v + 3)};
}

static float uniform(uint64_t *state) { /* SplitMix64, in (0, 1] */
  uint64_t z = (*state += 0x9E3779B97F4A7C15u);
  z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9u;
  z = (z ^ (z >> 27)) * 0x94D049BB133111EBu;
  return (float)(((z ^ (z >> 31)) >> 40) + 1) / 16777216.0f;
}

static void gaussianPair(uint64_t *state, float *a, float *b) {
  float radius = sqrtf(-2.0f * logf(uniform(state))), angle = 2.0f * SIM_PI * uniform(state);
  *a = radius * cosf(angle);
  *b = radius * sinf(angle);
}

/* Clips to the sensor's range, then applies a second-order Butterworth low-pass. k = tan(π f / 1 kHz). */
static GcsVec condition(SimFilter *filter, GcsVec raw, float range, float k) {
  float scale = 1.0f / (1.0f + 1.41421356f * k + k * k), b = k * k * scale;
  float a1 = 2.0f * (k * k - 1.0f) * scale, a2 = (1.0f - 1.41421356f * k + k * k) * scale;
  float value[3] = {raw.x, raw.y, raw.z};
  for (int i = 0; i < 3; i++) {
    float in = gcsClamp(value[i], -range, range);
    value[i] = b * in + filter->state[0][i];
    filter->state[0][i] = 2.0f * b * in - a1 * value[i] + filter->state[1][i];
    filter->state[1][i] = b * in - a2 * value[i];
  }
  return gcsVec(value[0], value[1], value[2]);
}

void simSense(SimCopter *copter, const GcsState *truth) {
  SimBody *body = &copter->body;
  SimFirmware *firmware = &copter->firmware;
  if (body->ideal) {
    firmware->gyro = truth->rate;
    firmware->specificForce = body->specificForce;
  } else {
    GcsVec a, b;
    gaussianPair(&body->random, &a.x, &b.x);
    gaussianPair(&body->random, &a.y, &b.y);
    gaussianPair(&body->random, &a.z, &b.z);
    GcsVec gyro = gcsAddScaled(gcsAddScaled(body->gyroBias, truth->rate, body->gyroScale), a, body->gyroNoise);
    GcsVec force = gcsAddScaled(gcsAdd(body->specificForce, body->accelerometerBias), b, body->accelerometerNoise);
    firmware->gyro = condition(&firmware->gyroFilter, gyro, GYRO_RANGE, 0.25675636f);
    firmware->specificForce = condition(&firmware->forceFilter, force, FORCE_RANGE, 0.09452783f);
  }
  firmware->gyroDegrees = gcsScale(firmware->gyro, 180.0f / SIM_PI);
  firmware->forceG = gcsScale(firmware->specificForce, 1.0f / GCS_GRAVITY);
  if (firmware->tick % 10 == 1) { /* the radio chip reports the battery at 100 Hz */
    firmware->battery = body->volts;
    firmware->batteryMillivolts = (uint16_t)(body->volts * 1000.0f);
  }
}

static float openVolts(float charge) {
  if (charge > 0.6f) return 3.85f + (charge - 0.6f) * (0.35f / 0.4f);
  if (charge > 0.1f) return 3.5f + (charge - 0.1f) * (0.35f / 0.5f);
  return 3.0f + gcsMax(charge, 0.0f) * (0.5f / 0.1f);
}

static GcsWrench spinRotors(SimBody *body, const uint16_t pwm[4], uint32_t step) {
  for (int i = 0; i < 4; i++) body->duty[step % SIM_DELAY_STEPS][i] = (float)(pwm[i] >> 8) / 255.0f;
  const float *duty = body->duty[(step - (uint32_t)(body->motorDelay / SIM_DT + 0.5f)) % SIM_DELAY_STEPS];
  float load = 0.0f; /* of full throttle */
  for (int i = 0; i < 4; i++) load += 0.25f * duty[i] * duty[i];
  body->charge -= (double)(load * body->fullCurrent * SIM_DT / body->capacity);
  body->volts = openVolts((float)body->charge) - body->sag * load;

  GcsWrench wrench = {0};
  float gain = gcsMin(SIM_DT / (body->motorLag + 0.5f * SIM_DT), 1.0f);
  for (int i = 0; i < 4; i++) {
    body->speed[i] += gain * (duty[i] * body->volts - body->speed[i]);
    if (body->speed[i] < 1e-6f) body->speed[i] = 0.0f; /* denormal numbers are slow */
    float thrust = body->rotorStrength[i] * gcsMax(gcsCubic(body->thrustCurve, body->speed[i]), 0.0f);
    wrench.thrust += thrust;
    wrench.torque = gcsAddScaled(wrench.torque, SIM_MOTOR_SIGNS[i], thrust);
  }
  wrench.torque = gcsTimes(wrench.torque, gcsVec(body->lever, body->lever, body->yawRatio));
  return wrench;
}

/* The paper's sin(φ/2 + θ/2), with θ the angle of a backflip, from 0 to 2π. */
static float disturbanceFactor(GcsQuat q) {
  float roll = asinf(gcsClamp(2.0f * (q.y * q.z + q.w * q.x), -1.0f, 1.0f));
  float half = -atan2f(q.y, q.w);
  return sinf(0.5f * roll + (half < 0.0f ? half + SIM_PI : half));
}

void simMove(SimCopter *copter, const GcsState *truth) {
  SimBody *body = &copter->body;
  const SimPhysics *physics = &copter->physics;
  if (body->ideal) {
    body->wrench = copter->firmware.command;
    body->wrench.thrust = gcsClamp(body->wrench.thrust, 0.0f, body->largestThrust);
  } else {
    body->wrench = spinRotors(body, copter->firmware.pwm, copter->steps);
  }
  /* A copter at rest on the floor stays there; contact is the costliest thing that MuJoCo does for us. */
  bool resting = body->wrench.thrust == 0.0f && copter->truth.touching &&
                 gcsNorm(truth->velocity) + gcsNorm(truth->rate) < 1e-3f;
  body->restingSteps = resting ? body->restingSteps + 1 : 0;
  if (body->restingSteps > SETTLED_STEPS) return;

  GcsVec force = gcsAddScaled(body->wind, gcsBodyZ(truth->attitude), body->wrench.thrust);
  force = gcsAddScaled(force, truth->velocity, -body->drag * body->mass);
  GcsVec torque = body->wrench.torque;
  if (gcsDot(body->disturbance, body->disturbance) > 0.0f && body->wrench.thrust + gcsNorm(torque) > 0.0f)
    torque = gcsAddScaled(torque, body->disturbance, disturbanceFactor(truth->attitude));
  const float applied[6] = {force.x, force.y, force.z, torque.x, torque.y, torque.z};
  for (int i = 0; i < 6; i++) physics->applied[i] = (double)applied[i];
  physics->step(physics->model, physics->data);
  body->specificForce = gcsUnrotate(truth->attitude, gcsAdd(vectorAt(physics->qacc), gcsVec(0, 0, GCS_GRAVITY)));
}
