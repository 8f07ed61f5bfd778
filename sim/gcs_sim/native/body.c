/* The physical copter: battery, rotors and air, around MuJoCo's rigid body. */
#include "sim.h"

#define SETTLED_STEPS 100
#define RESIDUAL_SECONDS 0.2f  /* for which a residual torque or thrust persists */
#define REPLAY_SECONDS 0.01f   /* times an angular acceleration, gives a rate within the gyro's range */
/* A brushless rotor. Its curves hold in flight, from RUNNING_VOLTS up; its idle on a full battery is assumed. */
#define RPM_AT_NO_VOLTS 3340.0f
#define RPM_PER_VOLT 5860.0f
#define RUNNING_VOLTS 0.75f
#define IDLE_VOLTS 0.45f
#define IDLE_RPM 2500.0f
#define IDLE_THRUST 0.003f /* N */

const GcsVec SIM_MOTOR_SIGNS[4] = {{-1, -1, -1}, {-1, 1, 1}, {1, 1, -1}, {1, -1, 1}};

static GcsVec vectorAt(const double *v) { return gcsVec((float)v[0], (float)v[1], (float)v[2]); }

GcsState simTrueState(const SimCopter *copter) {
  const double *q = copter->physics.qpos, *v = copter->physics.qvel;
  return (GcsState){vectorAt(q), vectorAt(v), {(float)q[4], (float)q[5], (float)q[6], (float)q[3]}, vectorAt(v + 3)};
}

static float openVolts(float charge) {
  if (charge > 0.6f) return 3.85f + (charge - 0.6f) * (0.35f / 0.4f);
  if (charge > 0.1f) return 3.5f + (charge - 0.1f) * (0.35f / 0.5f);
  return 3.0f + gcsMax(charge, 0.0f) * (0.5f / 0.1f);
}

/* Straight lines from rest through idle to the slowest speed of a flight. */
static float nearIdle(float speed, float idling, float running) {
  if (speed < IDLE_VOLTS) return idling * speed / IDLE_VOLTS;
  return idling + (running - idling) * (speed - IDLE_VOLTS) / (RUNNING_VOLTS - IDLE_VOLTS);
}

static float rotorThrust(const SimBody *body, float speed) {
  if (body->brushless && speed < RUNNING_VOLTS)
    return speed < 0.1f * IDLE_VOLTS ? 0.0f : nearIdle(speed, IDLE_THRUST, gcsCubic(body->thrustCurve, RUNNING_VOLTS));
  return gcsMax(gcsCubic(body->thrustCurve, speed), 0.0f);
}

/* A weak rotor is taken for a weak motor under a sound propeller, whose thrust grows as the square of its speed. */
uint16_t simRpm(const SimBody *body, int motor) {
  float speed = body->speed[motor], rpm = RPM_AT_NO_VOLTS + RPM_PER_VOLT * gcsMax(speed, RUNNING_VOLTS);
  if (speed < RUNNING_VOLTS) rpm = nearIdle(speed, IDLE_RPM, rpm);
  return (uint16_t)(rpm * sqrtf(body->rotorStrength[motor]));
}

static GcsWrench spinRotors(SimBody *body, const uint16_t pwm[4], uint32_t step) {
  float dt = (float)body->stepSeconds;
  int lostBits = body->brushless ? 5 : 8; /* DSHOT has 11 bits, and a brushed motor's timer 8 */
  for (int i = 0; i < 4; i++)
    body->duty[step % SIM_DELAY_STEPS][i] = (float)(pwm[i] >> lostBits) / (float)(UINT16_MAX >> lostBits);
  const float *duty = body->duty[(step - (uint32_t)(body->motorDelay / dt + 0.5f)) % SIM_DELAY_STEPS];
  float load = 0.0f; /* of full throttle */
  for (int i = 0; i < 4; i++) load += 0.25f * duty[i] * duty[i];
  body->charge -= (double)(load * body->fullCurrent * dt / body->capacity);
  body->volts = openVolts((float)body->charge) - body->sag * load;

  GcsWrench wrench = {0};
  body->spin = 0.0f;
  for (int i = 0; i < 4; i++) {
    float drive = duty[i] * body->volts - body->speed[i], lag = drive < 0.0f ? body->motorLagDown : body->motorLag;
    body->speed[i] += gcsMin(dt / (lag + 0.5f * dt), 1.0f) * drive;
    if (body->speed[i] < 1e-6f) body->speed[i] = 0.0f; /* denormal numbers are slow */
    body->spin += 0.25f * body->speed[i] / body->hoverVolts;
    float thrust = body->rotorStrength[i] * rotorThrust(body, body->speed[i]);
    wrench.thrust += thrust;
    wrench.torque = gcsAddScaled(wrench.torque, SIM_MOTOR_SIGNS[i], thrust);
  }
  wrench.torque = gcsTimes(wrench.torque, gcsVec(body->lever, body->lever, body->yawRatio));
  return wrench;
}

/* What turning rotors meet beyond their thrust curve: the air's moment, a steady yaw torque, and the unexplained. */
static GcsWrench airWrench(SimBody *body, const GcsState *truth) {
  GcsVec velocity = gcsUnrotate(truth->attitude, truth->velocity), *residual = &body->residual;
  if (body->spin > 0.0f && body->residualTorque + body->residualThrust > 0.0f) {
    float fade = (float)body->stepSeconds / RESIDUAL_SECONDS;
    GcsVec noise, unused;
    simGaussians(&body->random, &noise, &unused);
    *residual = gcsAddScaled(gcsScale(*residual, 1.0f - fade), noise, sqrtf(fade * (2.0f - fade)));
  }
  GcsVec torque = gcsVec(body->aeroMoment[0] * velocity.y + body->residualTorque * residual->x,
                         -body->aeroMoment[1] * velocity.x + body->residualTorque * residual->y,
                         body->yawTorque * body->spin);
  return (GcsWrench){body->residualThrust * residual->z * body->spin, gcsScale(torque, body->spin)};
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

  GcsWrench air = airWrench(body, truth);
  GcsVec force = gcsAddScaled(body->wind, gcsBodyZ(truth->attitude), body->wrench.thrust + air.thrust);
  force = gcsAddScaled(force, truth->velocity, -body->drag * body->mass * (body->rotorDrag ? body->spin : 1.0f));
  force.z -= body->downwash;
  GcsVec torque = gcsAdd(body->wrench.torque, air.torque);
  if (gcsDot(body->disturbance, body->disturbance) > 0.0f && body->wrench.thrust + gcsNorm(torque) > 0.0f)
    torque = gcsAddScaled(torque, body->disturbance, disturbanceFactor(truth->attitude));
  const float applied[6] = {force.x, force.y, force.z, torque.x, torque.y, torque.z};
  for (int i = 0; i < 6; i++) physics->applied[i] = (double)applied[i];
  physics->step(physics->model, physics->data);
  body->specificForce = gcsUnrotate(truth->attitude, gcsAdd(vectorAt(physics->qacc), gcsVec(0, 0, GCS_GRAVITY)));
}

/* One step of the body alone, from the state and the motor commands that Python has set. Writes the angular
   acceleration and the specific force as the IMU's delay and filters would show them. */
void simRespond(SimCopter *copter, GcsVec out[2]) {
  GcsState state = simTrueState(copter);
  simMove(copter, &state);
  state.rate = gcsScale(vectorAt(copter->physics.qacc + 3), REPLAY_SECONDS);
  simSense(copter, &state);
  copter->steps++;
  out[0] = gcsScale(copter->firmware.gyro, 1.0f / REPLAY_SECONDS);
  out[1] = copter->firmware.specificForce;
}
