#include "gcs_landing.h"

#include "gcs_glide.h"

#define DT GCS_CONTROL_SECONDS
#define SPEED 0.55f       /* m/s: quick, since blind drift grows with the square of time */
#define FLOOR_FORCE 3.5f  /* m/s² */
#define FLOOR_FILTER 0.05f /* s */
#define FLOOR_DOUBT 0.2f   /* m by which the floor may differ from where the flight began */
#define HELD_SECONDS 0.2f
#define BRAKING_SECONDS 1.0f
#define CATCHING_UP 1.0f   /* s, so that a small error in height does not harden the touchdown */
/* m/s². Times the square of the time without poses, it bounds 95 % of the drift in real flights: 0.30 m after 2 s,
   and 0.62 m after 3 s. */
#define DRIFT 0.075f
#define WORST_DRIFT (2.0f * DRIFT) /* to outrun, since a descent slower than the drift never ends */

void gcsLandingBegin(GcsLanding *landing, const GcsEstimator *estimator, float yaw, float takeoffHeight) {
  const GcsState *state = &estimator->state;
  float descent = BRAKING_SECONDS + gcsMax(state->position.z - takeoffHeight, 0.0f) / SPEED;
  float blind = estimator->poseAge + descent; /* poses may stop at any moment */
  *landing = (GcsLanding){
      .path = gcsGlideFrom(state, yaw),
      .takeoffHeight = takeoffHeight,
      .secondsLeft = descent + (FLOOR_DOUBT + GCS_GLIDE_SLACK + DRIFT * blind * blind) / SPEED,
  };
}

bool gcsLandingStep(GcsLanding *landing, const GcsState *state, const GcsSetpoint *commanded, float thrust,
                    float measuredForce) {
  GcsSetpoint *path = &landing->path;
  /* Still in the air below the floor: the estimate drifts down, so the real descent is slower than it seems.
     Add up to the speed that a drift has gained by that depth. */
  float depth = gcsMax(landing->takeoffHeight - state->position.z, 0.0f);
  float sink = SPEED + gcsMin(depth / CATCHING_UP, 2.0f * sqrtf(WORST_DRIFT * depth));
  /* A commanded landing ends in a zero setpoint, which stops the motors: be down by then. */
  if (commanded->mode == GCS_SETPOINT_POSITION && commanded->position.z < path->position.z + 0.05f)
    sink = gcsMax(sink, gcsMin(-commanded->velocity.z, 2.0f * SPEED));
  gcsGlide(path, state, gcsVec(0.0f, 0.0f, -sink));

  landing->support += (measuredForce - thrust - landing->support) * DT / FLOOR_FILTER;
  landing->secondsLeft -= DT;
  /* Where the floor is expected, one bump is enough: a copter that goes on steering there tips itself over. */
  float doubt = FLOOR_DOUBT + DRIFT * landing->blindSeconds * landing->blindSeconds;
  bool expected = state->position.z < landing->takeoffHeight + doubt;
  /* For some time, since the top of a climb looks the same for a moment. */
  bool held = state->position.z - path->position.z > 0.5f * GCS_GLIDE_SLACK && fabsf(state->velocity.z) < 0.5f * SPEED;
  landing->heldSeconds = held ? landing->heldSeconds + DT : 0.0f;
  bool onFloor = landing->support > FLOOR_FORCE ? expected || thrust < 0.75f * GCS_GRAVITY
                                                : expected && landing->heldSeconds > HELD_SECONDS;
  return !onFloor && landing->secondsLeft > 0.0f;
}
