#include "gcs_glide.h"

#define DT GCS_CONTROL_SECONDS
#define EASING 0.2f       /* s */
#define BRAKING 5.0f      /* m/s², at most */
#define CLIMB_BRAKING 7.0f /* m/s²: gravity stops a climb for free, and the ceiling may be near */

GcsSetpoint gcsGlideFrom(const GcsState *state, float yaw) {
  return (GcsSetpoint){.mode = GCS_SETPOINT_POSITION, .position = state->position, .velocity = state->velocity, .yaw = yaw};
}

void gcsGlide(GcsSetpoint *path, const GcsState *state, GcsVec velocity) {
  GcsVec change = gcsScale(gcsSub(velocity, path->velocity), 1.0f / EASING);
  path->acceleration = gcsLimit(change, path->velocity.z > 0.0f ? CLIMB_BRAKING : BRAKING);
  path->velocity = gcsAddScaled(path->velocity, path->acceleration, DT);
  path->position = gcsAddScaled(path->position, path->velocity, DT);
  path->position = gcsAdd(state->position, gcsLimit(gcsSub(path->position, state->position), GCS_GLIDE_SLACK));
}
