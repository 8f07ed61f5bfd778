/* The high-level commander's 100 Hz setpoints, from the polynomial pieces that commander.py lays out,
 * and the setpoint that the controller is given.
 */
#include "sim.h"

/* The value and its first three derivatives. */
static void evaluate(const float coefficients[8], float t, float out[4]) {
  double d[4] = {0};
  for (int power = 7; power >= 0; power--) {
    for (int order = 3; order > 0; order--) d[order] = d[order] * (double)t + order * d[order - 1];
    d[0] = d[0] * (double)t + (double)coefficients[power];
  }
  for (int order = 0; order < 4; order++) out[order] = (float)d[order];
}

bool simPlanActive(const SimCommander *c) { return c->state == SIM_PLANNER_FLYING || c->state == SIM_PLANNER_LANDING; }

/* By the clock alone, even for a plan that was stopped. */
bool simPlanFinished(const SimCommander *c) {
  float seconds = 0.0f;
  for (int piece = 0; piece < c->count; piece++) seconds += c->pieces[piece][32];
  return c->count == 0 || c->now - c->start >= seconds;
}

static GcsSetpoint planned(const SimCommander *c) {
  float t = c->now - c->start;
  int piece = 0;
  while (piece < c->count - 1 && t > c->pieces[piece][32]) t -= c->pieces[piece++][32];
  float axes[4][4];
  for (int axis = 0; axis < 4; axis++) {
    evaluate(c->pieces[piece] + 8 * axis, gcsMin(t, c->pieces[piece][32]), axes[axis]);
    if (t > c->pieces[piece][32]) axes[axis][1] = axes[axis][2] = axes[axis][3] = 0.0f;
  }
  GcsVec orders[4];
  for (int order = 0; order < 4; order++) orders[order] = gcsVec(axes[0][order], axes[1][order], axes[2][order]);
  return (GcsSetpoint){GCS_SETPOINT_POSITION, orders[0], orders[1], orders[2], orders[3], axes[3][0], axes[3][1]};
}

void simCommand(SimFirmware *firmware) {
  SimCommander *c = &firmware->commander;
  if (simPlanActive(c) && !simCanFly(&firmware->supervisor)) c->state = SIM_PLANNER_IDLE;
  if (c->state == SIM_PLANNER_LANDING && simPlanFinished(c)) c->state = SIM_PLANNER_IDLE;
  if (c->streaming || c->state == SIM_PLANNER_DISABLED) return;
  SimTarget target = {0};
  if (simPlanActive(c)) {
    target = (SimTarget){.setpoint = planned(c), .modes = {SIM_POSITION, SIM_POSITION, SIM_YAW_ANGLE}};
    GcsVec at = target.setpoint.position;
    if (isnan(at.x) || isnan(at.y) || isnan(at.z)) {
      c->state = SIM_PLANNER_DISABLED;
      return;
    }
  }
  c->target = target;
  c->setpointTick = firmware->tick;
}

/* As our app's glue reads the firmware's modes. */
static GcsSetpointMode modeOf(const SimTarget *t) {
  if (t->modes.height == SIM_THRUST && t->thrust == 0.0f) return GCS_SETPOINT_OFF;
  if (t->modes.height != SIM_POSITION) return GCS_SETPOINT_OTHER;
  if (t->modes.level == SIM_POSITION) return GCS_SETPOINT_POSITION;
  bool level = t->modes.level == SIM_ANGLE && t->tilt[0] == 0.0f && t->tilt[1] == 0.0f && t->setpoint.yawRate == 0.0f;
  return level ? GCS_SETPOINT_LEVEL : GCS_SETPOINT_OTHER;
}

/* The commander's target, once the supervisor has had its say. */
SimTarget simTarget(const SimFirmware *firmware) {
  SimTarget target = simCanFly(&firmware->supervisor) ? firmware->commander.target : (SimTarget){0};
  if (firmware->supervisor.state == SIM_LEVEL_OUT) {
    target.modes.level = SIM_ANGLE;
    target.modes.yaw = SIM_YAW_RATE;
    target.tilt[0] = target.tilt[1] = target.setpoint.yawRate = 0.0f;
  }
  target.setpoint.mode = modeOf(&target);
  return target;
}
