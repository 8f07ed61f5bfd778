/* What really happened, for the verdict and the metrics. Nothing on board reads it. */
#include "sim.h"

#define CRASH_SPEED 1.5f
#define CRASH_UPRIGHTNESS 0.70710678f /* cos 45° */

static void addRow(SimCopter *copter, const GcsState *s) {
  SimTruth *truth = &copter->truth;
  const GcsTelemetry *onBoard = &copter->firmware.core.telemetry;
  const GcsWrench *w = &copter->body.wrench;
  if (truth->rowCount == SIM_TRUTH_ROWS) return;
  const float values[SIM_TRUTH_COLUMNS - 1] = {
      s->position.x, s->position.y, s->position.z, s->attitude.x, s->attitude.y, s->attitude.z, s->attitude.w,
      s->velocity.x, s->velocity.y, s->velocity.z, s->rate.x, s->rate.y, s->rate.z,
      w->thrust, w->torque.x, w->torque.y, w->torque.z, truth->touching,
      onBoard->flipN, onBoard->flipT == GCS_NO_FLIP ? NAN : (float)onBoard->flipT * SIM_DT};
  double *row = truth->rows[truth->rowCount++];
  row[0] = copter->steps * copter->body.stepSeconds;
  for (int i = 1; i < SIM_TRUTH_COLUMNS; i++) row[i] = (double)values[i - 1];
}

/* After the step that began in `state`. */
void simObserve(SimCopter *copter, const GcsState *state) {
  SimTruth *truth = &copter->truth;
  const SimFirmware *firmware = &copter->firmware;
  bool touching = copter->physics.constraint[2] > 0.0;
  if (touching) {
    float speed = gcsNorm(state->velocity);
    if (!truth->touching) truth->touchdownSpeed = gcsMax(truth->touchdownSpeed, speed);
    if (speed > CRASH_SPEED || gcsBodyZ(state->attitude).z < CRASH_UPRIGHTNESS) truth->crashed = 1;
  }
  truth->touching = touching;
  truth->motorsOn = copter->body.ideal ? firmware->command.thrust + gcsNorm(firmware->command.torque) > 0.0f
                                       : (firmware->pwm[0] | firmware->pwm[1] | firmware->pwm[2] | firmware->pwm[3]) != 0;
  uint32_t now = (uint32_t)(copter->steps * copter->body.stepSeconds * 1000.0 + 0.5);
  if (truth->motorsOn && !truth->firstThrust) truth->firstThrust = now;
  if (firmware->core.sequencer.phase == GCS_FLIP && !truth->firstFlip) truth->firstFlip = now;

  GcsVec p = state->position;
  if (p.x < truth->low[0] || p.x > truth->high[0] || p.y < truth->low[1] || p.y > truth->high[1] || p.z > truth->high[2])
    truth->leftVolume = 1;
  if (copter->steps % 2 == 0) addRow(copter, state);
}
