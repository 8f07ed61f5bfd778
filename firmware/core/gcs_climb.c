#include "gcs_climb.h"

#define DT GCS_CONTROL_SECONDS
/* m: the error that it would have by the end of the rotation, in which nothing corrects its position. */
#define LARGEST_STRAY 0.5f
#define BATTERY_FILTER 0.05f          /* s */
#define LOADING_SECONDS 0.25f         /* until a climb's thrust is steady */
#define LARGEST_FALL 0.06f            /* V under that steady load; a sound battery loses a tenth of it */

void gcsClimbBegin(GcsClimb *climb, float battery) { *climb = (GcsClimb){.battery = battery}; }

/* Primitives come with no path, so the first one is integrated here. */
static void followPrimitive(GcsClimb *climb, const GcsFlip *flip, const GcsConfig *config, float time) {
  const float *first = flip->plan->rows[0];
  /* Its thrust is commanded with the flip's start, and acts that much later. */
  float collective = time < config->lookAhead ? GCS_GRAVITY : first[1];
  GcsSinCos pitch = gcsSinCos(0.5f * first[2] * time * time);
  GcsVec acceleration = gcsScale(flip->forward, collective * pitch.sine);
  acceleration.z = collective * pitch.cosine - GCS_GRAVITY;
  climb->velocity = gcsAddScaled(climb->velocity, gcsAddScaled(acceleration, climb->velocity, -config->drag), DT);
  climb->position = gcsAddScaled(climb->position, climb->velocity, DT);
}

GcsClimbVerdict gcsClimbJudge(GcsClimb *climb, const GcsFlip *flip, const GcsConfig *config, const GcsState *state,
                              float battery, float time) {
  const GcsPlan *plan = flip->plan;
  bool primitives = plan->kind == GCS_PLAN_PRIMITIVES;
  float rotationStart = primitives ? plan->rows[0][0] - config->lookAhead : plan->rotationStart;
  /* The paper's simulation flies whatever it is given. */
  if (time >= rotationStart || config->ideal != 0.0f) return GCS_CLIMB_SOUND;

  climb->battery += (battery - climb->battery) * DT / BATTERY_FILTER;
  if (time < LOADING_SECONDS) climb->loadedBattery = climb->battery;
  if (climb->loadedBattery - climb->battery > LARGEST_FALL) return GCS_CLIMB_DRAINED;

  if (primitives) followPrimitive(climb, flip, config, time);
  else gcsFlipPlanned(flip, time, &climb->position, &climb->velocity);
  GcsVec error = gcsSub(gcsSub(state->position, flip->entry), climb->position);
  GcsVec stray = gcsAddScaled(error, gcsSub(state->velocity, climb->velocity), plan->rotationEnd - rotationStart);
  return gcsNorm(stray) > LARGEST_STRAY ? GCS_CLIMB_STRAYED : GCS_CLIMB_SOUND;
}
