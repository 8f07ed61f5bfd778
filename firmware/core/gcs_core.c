#include "gcs_core.h"

#include <string.h>

#define TRIM_HEIGHT 0.03f     /* m: below it the floor, not the trim, explains an error */
#define IDENTIFY_MS 3500      /* of a flight without flips that the SD card gets at 250 Hz */
#define LOG_BEFORE_FLIP 0.3f  /* s, in which identification's model of the rotors settles */
#define LOG_AFTER_FLIP 0.15f  /* s at least, for learning's smoothing to reach into */
#define LOG_UNTIL 2.4f        /* s after a flip began: the default flip's file then downloads in 15 s */
#define DECK_AND_MARKERS 0.004f /* kg */

/* Lets a stock Crazyflie hover for a client that uploads nothing. No flip is flown on it. */
static const GcsConfig FALLBACK = {
    .inertia = {1.4e-5f, 1.4e-5f, 2.17e-5f},
    .gains = {0.4f, 0.17f, 0.007f, 0.0006f},
    .motorLag = 0.072f,
    .motorDelay = 0.004f,
    .residualLag = 0.015f,
    .trimRate = 12.0f,
    .gyroScale = 1.0f,
};

void gcsInit(GcsCore *core, const GcsPlatform *platform) {
  core->version = GCS_APP_VERSION;
  core->platform = *platform;
  core->config = FALLBACK;
  core->config.mass = platform->mass + DECK_AND_MARKERS;
  core->config.lever = platform->lever;
  core->config.yawRatio = platform->yawRatio;
  memcpy(core->config.thrustCurve, platform->thrustCurve, sizeof platform->thrustCurve);
  gcsEstimatorInit(&core->estimator);
  gcsRotorsInit(&core->rotors);
  core->sequencer.phase = GCS_IDLE;
  core->sequencer.stream.active = false;
  core->sequencer.lastTrigger = core->orders.trigger;
  core->trim = (GcsTrim){.thrustScale = 1.0f, .strength = 1.0f};
  /* What the logs show until the first step, which waits for the gyro's calibration. */
  core->telemetry = (GcsTelemetry){.qw = 32767, .flipT = GCS_NO_FLIP, .flipN = core->sequencer.flipNumber};
  core->command = core->delivered = (GcsWrench){0};
}

static GcsRegime regimeOf(const GcsSequencer *sequencer) {
  if (!gcsMotorsTurn(sequencer->phase)) return GCS_ON_FLOOR;
  if (sequencer->alarms & GCS_ALARM_BLIND) return GCS_BLIND;
  return sequencer->phase == GCS_FLIP ? GCS_FLIPPING : GCS_AIRBORNE;
}

static GcsWrench wantedWrench(GcsCore *core, const GcsInput *input) {
  GcsSequencer *sequencer = &core->sequencer;
  const GcsState *state = &core->state;
  GcsFlip *flip = &sequencer->flip;
  GcsPhase phase = sequencer->phase;

  if (phase == GCS_FLIP || (gcsOnPlan(sequencer) && flip->plan->kind == GCS_PLAN_SPLINE)) {
    float time = gcsFlipTime(sequencer, input->tick);
    GcsWrench wrench = flip->plan->kind == GCS_PLAN_SPLINE ? gcsFlipTrack(flip, &core->config, state, time)
                                                           : gcsFlipPrimitives(flip, &core->config, state, time);
    core->target = flip->target;
    return wrench;
  }
  const GcsSetpoint *setpoint = phase == GCS_LANDING ? &sequencer->landing.path : gcsOrdered(sequencer, input);
  if (phase == GCS_RECOVERY && !gcsOnPlan(sequencer)) setpoint = &sequencer->wayBack;
  if (phase <= GCS_ENTRY && setpoint->mode == GCS_SETPOINT_POSITION &&
      gcsMin(state->position.z, setpoint->position.z) > sequencer->takeoffHeight + TRIM_HEIGHT)
    gcsTrimLearn(&core->trim, &core->config, state, setpoint, &core->delivered, core->estimator.specificForce.z);
  core->target = setpoint->position;
  return gcsTrackSetpoint(&core->config, state, setpoint);
}

/* The torque that will act on the copter unasked, by the time that a command takes effect. */
static GcsVec expectedTorque(const GcsCore *core) {
  GcsVec air = gcsRotorsAirMoment(&core->rotors, &core->config, &core->state, core->config.lookAhead);
  GcsVec imbalance = core->trim.imbalance;
  const GcsTorqueTable *table = core->sequencer.phase == GCS_FLIP ? core->sequencer.flip.torqueTable : NULL;
  /* A table over the state was learned from all that the airframe's model misses, the imbalance included. */
  if (table && gcsGridAxes(&table->grid) > 1) imbalance.x = imbalance.y = 0.0f;
  return gcsAddScaled(air, imbalance, core->delivered.thrust);
}

/* Not inlined, so that its frame and the flip's are never on the stack together. */
static __attribute__((noinline)) void drive(GcsCore *core, GcsWrench wanted, const GcsInput *input) {
  const GcsSequencer *sequencer = &core->sequencer;
  const GcsFlip *flip = sequencer->phase == GCS_ENTRY || sequencer->phase == GCS_FLIP ? &sequencer->flip : NULL;
  GcsWrench missed = gcsObserve(&core->observer, &core->config, &core->state, &core->trim, &core->delivered, flip,
                                gcsFlipTime(sequencer, input->tick));
  wanted.thrust = (wanted.thrust - missed.thrust) * core->trim.thrustScale;
  wanted.torque = gcsSub(gcsSub(wanted.torque, missed.torque), expectedTorque(core));
  if (!(fabsf(wanted.thrust) + gcsNorm(wanted.torque) < 1e3f)) {
    core->sequencer.alarms |= GCS_ALARM_ARITHMETIC;
    wanted = (GcsWrench){.thrust = 0.9f * core->config.mass * GCS_GRAVITY * core->trim.thrustScale};
  }
  wanted.thrust = gcsMax(wanted.thrust, 0.0f);
  float rate = gcsNorm(core->state.rate);
  if (core->config.ideal != 0.0f) core->command = core->rotors.delivered = wanted;
  else core->command = gcsRotorsDrive(&core->rotors, &core->config, &core->platform, wanted, input->battery, rate);
  core->delivered = core->rotors.delivered;
  GcsVec air = gcsRotorsAirMoment(&core->rotors, &core->config, &core->state, 0.0f);
  core->delivered.torque = gcsAdd(core->delivered.torque, air);
}

static void chooseGains(GcsCore *core) {
  if (!core->memory.sealed[GCS_REGION_CONFIG]) return;
  const GcsGains *own = gcsOnPlan(&core->sequencer) ? &core->sequencer.flip.plan->gains : NULL;
  core->config.gains = own && own->position > 0.0f ? *own : core->memory.config.gains;
}

static void control(GcsCore *core, const GcsInput *input) {
  GcsSequencer *sequencer = &core->sequencer;
  const GcsEstimator *estimator = &core->estimator;
  if (!gcsMotorsTurn(sequencer->phase) && core->memory.sealed[GCS_REGION_CONFIG]) core->config = core->memory.config;

  gcsSequencerStep(sequencer, &core->orders, &core->memory, estimator, input);
  chooseGains(core);
  gcsWatchClimb(sequencer, &core->config, &estimator->state, core->rotors.supply, input->tick);
  if (sequencer->phase == GCS_LANDING) {
    float thrust = core->trim.strength * core->delivered.thrust / core->config.mass;
    if (!gcsLandingStep(&sequencer->landing, &estimator->state, &input->setpoint, thrust, estimator->specificForce.z))
      sequencer->phase = GCS_LANDED;
  }
  if (core->memory.locked && !gcsMotorsTurn(sequencer->phase)) core->orders.logFast = 0; /* they have just stopped */
  core->memory.locked = gcsMotorsTurn(sequencer->phase);
  if (gcsMotorsTurn(sequencer->phase)) {
    core->state = estimator->state;
    /* Outside a turn, yaw bears the gyro's delay better than the doubled vibration that taking it out costs. */
    if (core->config.ideal == 0.0f && gcsNorm(core->state.rate) < GCS_TURNING_RATE)
      core->state.rate.z = estimator->gyro[0].z;
    gcsTrimAttitude(&core->trim, &core->state.attitude);
    drive(core, wantedWrench(core, input), input);
    core->trim.lastRate = core->state.rate;
    return;
  }
  gcsRotorsCoast(&core->rotors, &core->config, input->battery);
  core->delivered = core->rotors.delivered;
  core->command = (GcsWrench){0};
  core->target = estimator->state.position;
  core->trim.seconds = 0.0f; /* someone may move the battery */
  core->observer = (GcsObserver){0};
}

static int16_t count(float value) {
  value = gcsClamp(value, -32767.0f, 32767.0f);
  return (int16_t)(value + (value < 0.0f ? -0.5f : 0.5f));
}

#define PUBLISH(prefix, vector, perUnit)         \
  out->prefix##x = count((vector).x * (perUnit)); \
  out->prefix##y = count((vector).y * (perUnit)); \
  out->prefix##z = count((vector).z * (perUnit))

static void publish(GcsCore *core, uint32_t tick) {
  GcsTelemetry *out = &core->telemetry;
  const GcsSequencer *sequencer = &core->sequencer;
  const GcsState *state = &core->estimator.state;
  PUBLISH(, state->position, 1000.0f);
  PUBLISH(v, state->velocity, 1000.0f);
  PUBLISH(q, state->attitude, 32767.0f);
  out->qw = count(state->attitude.w * 32767.0f);
  PUBLISH(w, state->rate, 900.0f);
  PUBLISH(a, core->estimator.specificForce, 100.0f);
  PUBLISH(r, core->target, 1000.0f);
  PUBLISH(t, core->delivered.torque, 1e6f);
  out->thrust = count(core->delivered.thrust / core->trim.thrustScale * 1e4f);
  out->flipT = gcsOnPlan(sequencer) ? (uint16_t)(tick - sequencer->flipTick) : GCS_NO_FLIP;
  out->flipN = sequencer->flipNumber;
  out->phase = (uint8_t)sequencer->phase;
  out->alarms = sequencer->alarms;
}

/* Each second at 250 Hz takes 4 s to download, and at 500 Hz 7 s. A flip shows identification more than a take-off
   does, so the take-off is logged fast only by a copter that holds no flip's plan. */
static GcsOutput withSdEvents(const GcsCore *core, uint32_t tick, uint32_t step) {
  const GcsSequencer *sequencer = &core->sequencer;
  const GcsPlan *plan = sequencer->flip.plan;
  GcsPhase phase = sequencer->phase;
  float time = gcsFlipTime(sequencer, tick);
  bool aroundFlip = phase >= GCS_ENTRY && phase <= GCS_RECOVERY && time > -LOG_BEFORE_FLIP &&
                    time < gcsMax(plan->flipSeconds + LOG_AFTER_FLIP, LOG_UNTIL);
  /* An ideal copter has no motor lag to smooth its torque, so learning needs each step of it. */
  bool everyStep =
      aroundFlip && (core->config.ideal != 0.0f || (time > plan->rotationStart && time < plan->rotationEnd));
  bool takingOff = gcsMotorsTurn(phase) && tick - sequencer->takeoffTick < IDENTIFY_MS &&
                   !core->memory.sealed[GCS_REGION_FIRST_PLAN];
  bool logDrive = (aroundFlip || takingOff || (core->orders.logFast && gcsMotorsTurn(phase))) && step % 4 == 0;
  return (GcsOutput){core->command, logDrive || (everyStep && step % 2 == 0), logDrive};
}

GcsOutput gcsStep(GcsCore *core, const GcsInput *input) {
  if (core->config.ideal != 0.0f) gcsEstimatorCopy(&core->estimator, input);
  else gcsEstimatorStep(&core->estimator, input, regimeOf(&core->sequencer), core->config.drag, &core->config);
  gcsCheckTakeoff(&core->takeoff, &core->estimator, &core->sequencer, &core->config, input);
  uint32_t step = core->steps++;
  if (step % 2 == 0) control(core, input);
  publish(core, input->tick);
  return withSdEvents(core, input->tick, step);
}
