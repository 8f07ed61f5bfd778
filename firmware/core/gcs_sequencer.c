#include "gcs_sequencer.h"

#include "gcs_glide.h"

#define POSE_TIMEOUT 0.35f     /* s: well beyond a brief occlusion */
#define FLIP_POSE_AGE 0.15f    /* s: no flip begins on an older pose */
#define REACQUIRING 0.175f     /* s that mocap may take to find the body after a rotation */
#define LONGEST_ENTRY_MS 2000
#define RETURN_SPEED 0.5f      /* m/s: a failing battery could not stop a faster descent */
#define RETURN_SECONDS 0.8f    /* time constant of the last stretch */
#define RETURNED 0.04f         /* m, with half a second of its speed */
#define LANDING_ALARMS (GCS_ALARM_ORDERED | GCS_ALARM_BLIND | GCS_ALARM_SETPOINT | GCS_ALARM_ARITHMETIC)

static bool flyable(const GcsSetpoint *s) {
  GcsVec sum = gcsAdd(gcsAdd(s->position, s->velocity), gcsAdd(s->acceleration, s->jerk));
  return (s->mode == GCS_SETPOINT_POSITION || s->mode == GCS_SETPOINT_LEVEL) && gcsFinite(sum) &&
         isfinite(s->yaw + s->yawRate);
}

static void takeRequest(GcsSequencer *s, GcsOrders *orders, bool setpointOff) {
  uint8_t request = orders->request;
  orders->request = GCS_REQUEST_NONE;
  if (request == GCS_REQUEST_LAND) s->alarms |= GCS_ALARM_ORDERED;
  if (request == GCS_REQUEST_LAND_BLIND) s->alarms |= GCS_ALARM_ORDERED | GCS_ALARM_BLIND;
  if (request == GCS_REQUEST_END_STREAM) s->stream.active = false;
  if (request == GCS_REQUEST_REARM && setpointOff && !gcsMotorsTurn(s->phase)) {
    s->phase = GCS_IDLE;
    s->alarms = 0;
  }
}

static void takeTrigger(GcsSequencer *s, uint32_t trigger, const GcsMemory *memory, uint32_t tick) {
  uint8_t number = trigger & 0xFF;
  bool repeated = trigger == s->lastTrigger || number == 0 || number == s->flipNumber ||
                  (s->phase == GCS_ENTRY && number == s->nextFlipNumber);
  s->lastTrigger = trigger;
  if (repeated) return;
  uint16_t wait = (uint16_t)((trigger >> 16) - tick);
  if (s->phase != GCS_FLYING || s->stream.active || wait > LONGEST_ENTRY_MS ||
      !gcsFlipLoad(&s->flip, memory, (trigger >> 8) & 0xF, (trigger >> 12) & 0xF)) {
    s->alarms |= GCS_ALARM_TRIGGER_REFUSED;
    return;
  }
  s->alarms &= (uint8_t)~(GCS_ALARM_TRIGGER_REFUSED | GCS_ABANDONED);
  s->nextFlipNumber = number;
  s->flipTick = tick + wait;
  s->phase = GCS_ENTRY;
}

static void beginFlip(GcsSequencer *s, const GcsEstimator *estimator, const GcsInput *input) {
  if (estimator->poseAge > FLIP_POSE_AGE || input->setpoint.mode != GCS_SETPOINT_POSITION) {
    s->alarms |= GCS_ALARM_TRIGGER_REFUSED;
    s->phase = GCS_FLYING;
    return;
  }
  gcsFlipEnter(&s->flip, input->setpoint.position, input->setpoint.yaw);
  s->flipNumber = s->nextFlipNumber;
  s->flipTick = input->tick;
  s->phase = GCS_FLIP;
}

void gcsWatchClimb(GcsSequencer *s, const GcsConfig *config, const GcsState *state, GcsSupply supply, uint32_t tick) {
  if (s->phase != GCS_FLIP) {
    gcsClimbAwait(&s->climb, supply);
    return;
  }
  GcsClimbVerdict verdict = gcsClimbJudge(&s->climb, &s->flip, config, state, supply, gcsFlipTime(s, tick));
  if (verdict == GCS_CLIMB_SOUND) return;
  s->alarms |= verdict == GCS_CLIMB_DRAINED ? GCS_ALARM_FLIP_DRAINED : GCS_ALARM_FLIP_STRAYED;
  s->wayBack = gcsGlideFrom(state, s->yaw);
  s->phase = GCS_RECOVERY;
}

/* Every flip hides the markers, perhaps for its whole rotation; but poses that return after much longer would jolt it. */
static float poseTimeout(const GcsSequencer *s) {
  if (s->phase != GCS_FLIP) return POSE_TIMEOUT;
  const GcsPlan *plan = s->flip.plan;
  float rotation = plan->kind == GCS_PLAN_SPLINE ? plan->rotationEnd - plan->rotationStart : 0.0f;
  return gcsMax(2.5f * POSE_TIMEOUT, rotation + REACQUIRING);
}

/* False once the path is at rest on the setpoint. */
static bool glideBack(GcsSetpoint *path, const GcsState *state, GcsVec goal) {
  GcsVec way = gcsSub(goal, path->position);
  gcsGlide(path, state, gcsLimit(gcsScale(way, 1.0f / RETURN_SECONDS), RETURN_SPEED));
  return gcsNorm(way) + 0.5f * gcsNorm(path->velocity) > RETURNED;
}

void gcsSequencerStep(GcsSequencer *s, GcsOrders *orders, const GcsMemory *memory, const GcsEstimator *estimator,
                      const GcsInput *input) {
  bool off = input->setpoint.mode == GCS_SETPOINT_OFF || !input->canFly;
  takeRequest(s, orders, off);
  takeTrigger(s, orders->trigger, memory, input->tick);
  if (!off && s->phase != GCS_LANDED) {
    if (!flyable(&input->setpoint)) s->alarms |= GCS_ALARM_SETPOINT;
    if (estimator->poseAge > poseTimeout(s)) s->alarms |= GCS_ALARM_BLIND;
  }
  bool mustLand = (s->alarms & LANDING_ALARMS) != 0;

  if (off || !gcsMotorsTurn(s->phase)) {
    s->phase = mustLand ? GCS_LANDED : off ? GCS_IDLE : GCS_FLYING;
    s->takeoffTick = input->tick;
    s->takeoffHeight = estimator->state.position.z;
  }
  float flipTime = gcsFlipTime(s, input->tick);
  if (s->phase == GCS_FLIP && flipTime >= s->flip.plan->flipSeconds) s->phase = GCS_RECOVERY;
  if (s->phase == GCS_RECOVERY && !mustLand) {
    bool returning = gcsOnPlan(s) ? flipTime < s->flip.plan->totalSeconds
                                  : glideBack(&s->wayBack, &estimator->state, input->setpoint.position);
    if (!returning) s->phase = GCS_FLYING;
  }
  if (s->phase == GCS_FLYING || s->phase == GCS_ENTRY || s->phase == GCS_RECOVERY) {
    if (mustLand) {
      gcsLandingBegin(&s->landing, estimator, s->yaw, s->takeoffHeight);
      s->phase = GCS_LANDING;
    } else {
      s->yaw = gcsOrdered(s, input)->yaw;
    }
  }
  gcsStreamStep(&s->stream, input, s->phase == GCS_FLYING && input->setpoint.mode == GCS_SETPOINT_POSITION);
  s->landing.blindSeconds = estimator->poseAge;
  if (s->phase == GCS_ENTRY && flipTime >= 0.0f) beginFlip(s, estimator, input);
}
