#include "gcs_takeoff.h"

#define RECKONING_SECONDS 2.2f
#define RECKONING_SLACK 0.25f  /* m/s */
#define RECKONING_SHAKING 0.7f /* more drift for each m/s² of vibration */
#define RECKONING_DRIFT 0.15f  /* m/s²: vibration shifts an accelerometer's bias */

void gcsCheckTakeoff(GcsTakeoffCheck *check, GcsEstimator *estimator, GcsSequencer *sequencer,
                     const GcsConfig *config, const GcsInput *input) {
  if (!gcsMotorsTurn(sequencer->phase)) {
    check->reckoning = *estimator;
    check->reckons = config->ideal == 0.0f;
    return;
  }
  float seconds = (float)(input->tick - sequencer->takeoffTick) * GCS_TICK_SECONDS;
  if (seconds > RECKONING_SECONDS) check->reckons = false;
  if (!check->reckons) return;
  gcsEstimatorStep(&check->reckoning, input, GCS_BLIND, 0.0f, config->imuDelay);
  float apart = gcsNorm(gcsSub(check->reckoning.state.velocity, estimator->state.velocity));
  float drift = RECKONING_DRIFT + RECKONING_SHAKING * sqrtf(estimator->shaking);
  if (apart > RECKONING_SLACK + drift * seconds) sequencer->alarms |= GCS_ALARM_CONTRADICTED | GCS_ALARM_BLIND;
  if (sequencer->phase == GCS_LANDING) sequencer->alarms |= GCS_ALARM_BLIND; /* the poses are not yet proven */
  if (!(sequencer->alarms & GCS_ALARM_BLIND)) return;
  *estimator = check->reckoning;
  check->reckons = false;
  if (sequencer->phase == GCS_LANDING)
    gcsLandingBegin(&sequencer->landing, &estimator->state, sequencer->yaw, sequencer->takeoffHeight);
}
