#include "gcs_trim.h"

#define DT GCS_CONTROL_SECONDS
#define LARGEST_LEAN 2.5f        /* m/s² */
#define LARGEST_ERROR 0.05f      /* m: larger errors are upsets, and must not wind the trim up */
#define LARGEST_IMBALANCE 0.008f /* m */
#define STRENGTH_SECONDS 0.3f
/* s. A long mean, since real copters also meet torques that last only 0.2 s, and are gone by the flip. */
#define SHORTEST_MEAN 0.02f
#define LONGEST_MEAN 3.0f

static void learnImbalance(GcsTrim *trim, const GcsConfig *config, GcsVec rate, const GcsWrench *delivered) {
  GcsVec needed = gcsScale(gcsTimes(config->inertia, gcsSub(rate, trim->lastRate)), 1.0f / DT);
  float thrust = gcsMax(delivered->thrust, 0.5f * config->mass * GCS_GRAVITY);
  GcsVec change = gcsSub(gcsScale(gcsSub(needed, delivered->torque), 1.0f / thrust), trim->imbalance);
  trim->seconds = gcsClamp(trim->seconds + DT, SHORTEST_MEAN, LONGEST_MEAN);
  trim->imbalance = gcsLimit(gcsAddScaled(trim->imbalance, change, DT / trim->seconds), LARGEST_IMBALANCE);
}

void gcsTrimLearn(GcsTrim *trim, const GcsConfig *config, const GcsState *state, const GcsSetpoint *setpoint,
                  const GcsWrench *delivered, float specificForce) {
  GcsVec error = gcsLimit(gcsSub(state->position, setpoint->position), LARGEST_ERROR);
  GcsVec step = gcsScale(gcsUnrotate(gcsYaw(setpoint->yaw), error), -config->trimRate * DT);
  trim->lean = gcsLimit(gcsAdd(trim->lean, gcsVec(step.x, step.y, 0.0f)), LARGEST_LEAN);
  trim->thrustScale = gcsClamp(trim->thrustScale + step.z / GCS_GRAVITY, 0.75f, 1.3f);
  float unexplained = specificForce - trim->strength * delivered->thrust / config->mass;
  trim->strength += unexplained / GCS_GRAVITY * DT / STRENGTH_SECONDS;
  if (config->ideal == 0.0f) learnImbalance(trim, config, state->rate, delivered);
}

void gcsTrimAttitude(const GcsTrim *trim, GcsQuat *attitude) {
  GcsVec turn = gcsScale(gcsVec(trim->lean.y, -trim->lean.x, 0.0f), 1.0f / GCS_GRAVITY);
  *attitude = gcsMultiply(*attitude, gcsSmallTurn(turn));
}
