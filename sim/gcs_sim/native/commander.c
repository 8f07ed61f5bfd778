/* The high-level commander's 100 Hz setpoints, from the polynomial pieces that commander.py lays out. */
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

void simCommand(SimFirmware *firmware) {
  SimCommander *c = &firmware->commander;
  if (!simCanFly(&firmware->supervisor)) c->state = SIM_PLANNER_IDLE;
  if (c->streaming) return;
  c->setpointTick = firmware->tick;

  float t = (float)(firmware->tick - c->start) * SIM_DT;
  int piece = 0;
  while (piece < c->count - 1 && t > c->pieces[piece][32]) t -= c->pieces[piece++][32];
  bool finished = t > c->pieces[piece][32];
  if (finished && c->state == SIM_PLANNER_LANDING) c->state = SIM_PLANNER_IDLE;
  if (c->state == SIM_PLANNER_IDLE) {
    c->setpoint = (GcsSetpoint){.mode = GCS_SETPOINT_OFF};
    return;
  }
  float axes[4][4];
  for (int axis = 0; axis < 4; axis++) {
    evaluate(c->pieces[piece] + 8 * axis, gcsMin(t, c->pieces[piece][32]), axes[axis]);
    if (finished) axes[axis][1] = axes[axis][2] = axes[axis][3] = 0.0f;
  }
  GcsVec orders[4];
  for (int order = 0; order < 4; order++) orders[order] = gcsVec(axes[0][order], axes[1][order], axes[2][order]);
  c->setpoint = (GcsSetpoint){GCS_SETPOINT_POSITION, orders[0], orders[1], orders[2], orders[3], axes[3][0], axes[3][1]};
}
