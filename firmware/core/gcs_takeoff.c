#include "gcs_takeoff.h"

#define INERTIAL_SECONDS 2.2f
/* The errors of a healthy IMU, from real take-offs. Most arise while the copter rattles on its legs. */
#define INERTIAL_SLACK 0.3f  /* m/s */
#define INERTIAL_DRIFT 0.1f  /* m/s²: vibration shifts an accelerometer's bias */
#define INERTIAL_TILT 0.07f  /* rad: the gyro slips by up to 4° */
#define INERTIAL_SHARE 0.5f  /* of the fastest climb: errors of timing and scale show only once the poses move */

/* A wrong tilt leaks gravity into the level velocity, slowly and steadily. Wrong poses either miss the climb, or
   make the position loop run away. So the level gap is forgiven as fast as a tilt could open it, and no faster. */
static float unexplainedSpeed(GcsTakeoffCheck *check, const GcsEstimator *estimator) {
  GcsVec gap = gcsSub(gcsSub(check->inertial.state.velocity, estimator->state.velocity), check->leaked);
  GcsVec leak = gcsLimit(gcsVec(gap.x, gap.y, 0.0f), INERTIAL_TILT * GCS_GRAVITY * GCS_STEP_SECONDS);
  check->leaked = gcsAdd(check->leaked, leak);
  return gcsNorm(gap);
}

void gcsCheckTakeoff(GcsTakeoffCheck *check, GcsEstimator *estimator, GcsSequencer *sequencer,
                     const GcsConfig *config, const GcsInput *input) {
  if (!gcsMotorsTurn(sequencer->phase)) {
    check->inertial = *estimator;
    check->leaked = gcsVec(0.0f, 0.0f, 0.0f);
    check->fastestClimb = 0.0f;
    check->active = config->ideal == 0.0f;
    return;
  }
  float seconds = (float)(input->tick - sequencer->takeoffTick) * GCS_TICK_SECONDS;
  if (seconds > INERTIAL_SECONDS) check->active = false;
  if (!check->active) return;
  gcsEstimatorStep(&check->inertial, input, GCS_BLIND, 0.0f, config);
  check->fastestClimb = gcsMax(check->fastestClimb, estimator->state.velocity.z);
  float allowed = INERTIAL_SLACK + INERTIAL_DRIFT * seconds + INERTIAL_SHARE * check->fastestClimb;
  if (unexplainedSpeed(check, estimator) > allowed) sequencer->alarms |= GCS_ALARM_CONTRADICTED | GCS_ALARM_BLIND;
  if (sequencer->phase == GCS_LANDING) sequencer->alarms |= GCS_ALARM_BLIND; /* the poses are not yet proven */
  if (!(sequencer->alarms & GCS_ALARM_BLIND)) return;
  *estimator = check->inertial;
  check->active = false;
  if (sequencer->phase == GCS_LANDING)
    gcsLandingBegin(&sequencer->landing, estimator, sequencer->yaw, sequencer->takeoffHeight);
}
