#include "gcs_climb.h"

#define DT GCS_CONTROL_SECONDS
/* m: the error that it would have by the end of the rotation, in which nothing corrects its position. */
#define LARGEST_STRAY 0.5f
#define BATTERY_FILTER 0.08f          /* s */
#define READING_DELAY 0.03f           /* s from a command until the battery's reading shows it */
#define LOADING_SECONDS 0.25f         /* until a climb's thrust is steady */
#define LARGEST_FALL 0.055f           /* V that no change of load explains; sound ones reach 0.03 V in simulation */
#define LEAST_SAG 0.5f                /* V at full throttle, among real batteries */
#define MOST_SAG 1.4f
#define LEAST_STEP 0.05f              /* of the load, from which a sag can be measured */

static void follow(GcsClimb *climb, GcsSupply supply) {
  climb->supply.volts += (supply.volts - climb->supply.volts) * DT / BATTERY_FILTER;
  climb->lateLoad += (supply.load - climb->lateLoad) * DT / READING_DELAY;
  climb->supply.load += (climb->lateLoad - climb->supply.load) * DT / BATTERY_FILTER;
}

void gcsClimbAwait(GcsClimb *climb, GcsSupply supply) {
  follow(climb, supply);
  climb->hovering = climb->supply;
  climb->position = climb->velocity = gcsVec(0.0f, 0.0f, 0.0f);
}

/* The step from the hover's load to the climb's shows how much this battery sags. A flip that dips first has no such
   step, and gets the benefit of the doubt. */
static bool drained(GcsClimb *climb, GcsSupply supply, float time) {
  follow(climb, supply);
  if (time < LOADING_SECONDS) climb->loaded = climb->supply;
  float step = climb->loaded.load - climb->hovering.load, added = climb->supply.load - climb->loaded.load;
  float sag = added > 0.0f ? MOST_SAG : LEAST_SAG;
  if (step >= LEAST_STEP) sag = (climb->hovering.volts - climb->loaded.volts) / step;
  float explained = gcsClamp(sag, LEAST_SAG, MOST_SAG) * added;
  return climb->loaded.volts - climb->supply.volts - explained > LARGEST_FALL;
}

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
                              GcsSupply supply, float time) {
  const GcsPlan *plan = flip->plan;
  bool primitives = plan->kind == GCS_PLAN_PRIMITIVES;
  float rotationStart = primitives ? plan->rows[0][0] - config->lookAhead : plan->rotationStart;
  /* The paper's simulation flies whatever it is given. */
  if (time >= rotationStart || config->ideal != 0.0f) return GCS_CLIMB_SOUND;

  if (drained(climb, supply, time)) return GCS_CLIMB_DRAINED;

  if (primitives) followPrimitive(climb, flip, config, time);
  else gcsFlipPlanned(flip, time, &climb->position, &climb->velocity);
  GcsVec error = gcsSub(gcsSub(state->position, flip->entry), climb->position);
  GcsVec stray = gcsAddScaled(error, gcsSub(state->velocity, climb->velocity), plan->rotationEnd - rotationStart);
  return gcsNorm(stray) > LARGEST_STRAY ? GCS_CLIMB_STRAYED : GCS_CLIMB_SOUND;
}
