#include "gcs_cruise.h"

#include "gcs_law.h"

#define LARGEST_TILT 0.7f  /* tangent: 35° */
#define LEAST_LIFT 0.3f    /* of the weight, so that "up" stays defined */
#define LARGEST_LEAN 2.5f  /* m/s² */
#define TRIM_ERROR 0.05f   /* m: larger errors are upsets, and must not wind the trim up */

static void learnTrim(GcsTrim *trim, const GcsConfig *config, GcsVec error, GcsQuat heading) {
  GcsVec step = gcsScale(gcsUnrotate(heading, gcsLimit(error, TRIM_ERROR)), -config->trimRate * GCS_CONTROL_SECONDS);
  trim->lean = gcsLimit(gcsAdd(trim->lean, gcsVec(step.x, step.y, 0.0f)), LARGEST_LEAN);
  trim->thrustScale = gcsClamp(trim->thrustScale + step.z / GCS_GRAVITY, 0.75f, 1.3f);
}

GcsWrench gcsCruise(const GcsConfig *config, const GcsState *state, const GcsSetpoint *setpoint, GcsTrim *trim,
                    bool learning) {
  const GcsLearned nothing = {0};
  GcsQuat heading = gcsYaw(setpoint->yaw);
  GcsReference reference = {.position = setpoint->position, .velocity = setpoint->velocity};
  reference.acceleration = gcsAddScaled(setpoint->acceleration, setpoint->velocity, config->drag);
  reference.acceleration = gcsAdd(reference.acceleration, gcsRotate(heading, trim->lean));
  if (learning) learnTrim(trim, config, gcsSub(state->position, setpoint->position), heading);

  GcsVec force = gcsLawForce(config, state, &reference, &nothing);
  float lift = gcsMax(force.z, LEAST_LIFT * config->mass * GCS_GRAVITY);
  GcsVec sideways = gcsVec(force.x, force.y, 0.0f);
  if (setpoint->mode == GCS_SETPOINT_LEVEL) sideways = gcsVec(0.0f, 0.0f, 0.0f);
  sideways = gcsLimit(sideways, LARGEST_TILT * gcsMin(lift, config->mass * GCS_GRAVITY));
  force = gcsVec(sideways.x, sideways.y, lift);

  float size = gcsNorm(force);
  GcsQuat tilt = gcsNormalize((GcsQuat){-force.y, force.x, 0.0f, size + force.z});
  reference.attitude = gcsMultiply(tilt, heading);
  GcsVec jerk = gcsScale(gcsUnrotate(reference.attitude, setpoint->jerk), config->mass / size);
  reference.rate = gcsVec(-jerk.y, jerk.x, setpoint->yawRate);
  return (GcsWrench){gcsDot(force, gcsBodyZ(state->attitude)), gcsLawTorque(config, state, &reference, &nothing)};
}
