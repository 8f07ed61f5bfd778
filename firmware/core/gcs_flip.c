#include "gcs_flip.h"

#include <stddef.h>

#include "gcs_io.h"
#include "gcs_law.h"
#include "gcs_table.h"

#define FLIP_STEERING 0.1f     /* rad that position feedback may add to the plan, around the rotation */
#define RECOVERY_STEERING 0.5f /* rad, on the way back */
#define STEERING_FADE 0.15f    /* s */

enum { X, Z, PITCH };

typedef struct {
  float value[3], slope[3], curvature[3];
} SplinePoint;

bool gcsFlipLoad(GcsFlip *flip, const GcsMemory *memory, uint32_t slot, uint32_t controller) {
  if (slot >= GCS_PLAN_SLOTS || controller > GCS_ROBUST || !memory->sealed[GCS_REGION_FIRST_PLAN + slot] ||
      !memory->sealed[GCS_REGION_CONFIG])
    return false;
  bool learned = controller != GCS_NOMINAL;
  if (learned && !memory->sealed[GCS_REGION_TORQUE_TABLE]) return false;
  flip->plan = &memory->plans[slot];
  flip->torqueTable = learned ? &memory->torque : NULL;
  flip->forceTable = learned && memory->sealed[GCS_REGION_FORCE_TABLE] ? &memory->force : NULL;
  flip->robust = controller == GCS_ROBUST;
  return true;
}

void gcsFlipEnter(GcsFlip *flip, GcsVec entry, float heading) {
  GcsQuat planFrame = gcsYaw(flip->plan->yaw);
  flip->entry = flip->target = entry;
  flip->heading = gcsYaw(heading);
  flip->forward = gcsRotate(flip->heading, gcsRotate(planFrame, gcsVec(1.0f, 0.0f, 0.0f)));
  flip->axis = gcsRotate(planFrame, gcsVec(0.0f, 1.0f, 0.0f));
  flip->relative = (GcsQuat){0.0f, 0.0f, 0.0f, 1.0f};
}

static void sampleSpline(const GcsPlan *plan, float time, SplinePoint *point) {
  int spans = plan->count - 3;
  float perSecond = 1.0f / plan->knotSeconds, place = gcsClamp(time * perSecond, 0.0f, (float)spans);
  int span = (int)place < spans ? (int)place : spans - 1;
  float u = place - (float)span;
  const float(*rows)[3] = plan->rows + span;
  for (int i = 0; i < 3; i++) {
    /* From differences, so that float32 keeps the curvature's digits. */
    float before = rows[1][i] - rows[0][i], middle = rows[2][i] - rows[1][i], after = rows[3][i] - rows[2][i];
    float first = 0.5f * (before + middle), second = middle - before, third = after - middle - second;
    point->value[i] = rows[1][i] + second / 6.0f + u * (first + u * (0.5f * second + u * third / 6.0f));
    point->slope[i] = (first + u * (second + 0.5f * u * third)) * perSecond;
    point->curvature[i] = (second + u * third) * perSecond * perSecond;
  }
}

static GcsVec inWorld(const GcsFlip *flip, const float planar[3]) {
  return gcsVec(flip->forward.x * planar[X], flip->forward.y * planar[X], planar[Z]);
}

void gcsFlipPlanned(const GcsFlip *flip, float time, GcsVec *position, GcsVec *velocity) {
  SplinePoint point;
  sampleSpline(flip->plan, time, &point);
  *position = inWorld(flip, point.value);
  *velocity = inWorld(flip, point.slope);
}

static void sampleReference(const GcsFlip *flip, const GcsConfig *config, float time, GcsReference *reference) {
  SplinePoint point;
  sampleSpline(flip->plan, time, &point);
  reference->position = gcsAdd(flip->entry, inWorld(flip, point.value));
  reference->velocity = inWorld(flip, point.slope);
  reference->attitude = gcsMultiply(flip->heading, gcsTurn(flip->axis, point.value[PITCH]));
  reference->rate = gcsScale(flip->axis, point.slope[PITCH]);

  /* What is commanded now acts later: take the later thrust, along the present axis. */
  sampleSpline(flip->plan, time + config->lookAhead, &point);
  GcsSinCos pitch = gcsSinCos(point.value[PITCH]);
  float thrust = (point.curvature[X] + config->drag * point.slope[X]) * pitch.sine +
                 (point.curvature[Z] + config->drag * point.slope[Z] + GCS_GRAVITY) * pitch.cosine;
  reference->acceleration = gcsAddScaled(gcsVec(0.0f, 0.0f, -GCS_GRAVITY), gcsBodyZ(reference->attitude), thrust);
  reference->angularAcceleration = gcsScale(flip->axis, point.curvature[PITCH]);
}

/* `time` is when this period's command will act. Not inlined, to keep its frame out of the control law's stack. */
static __attribute__((noinline)) void learn(const GcsFlip *flip, const GcsGrid *grid, const int16_t *values,
                                            int channels, const GcsVec *rate, float time, GcsLearned *learned) {
  const float input[GCS_TABLE_INPUTS] = {gcsGridAxes(grid) > 1 ? flip->relative.x : gcsTableTime(flip->plan, time),
                                         flip->relative.y, rate->x, rate->y};
  *learned = (GcsLearned){gcsTableLookup(grid, values, channels, input), flip->robust ? grid->delta : 0.0f, grid->c,
                          grid->epsilon};
}

static void followAttitude(GcsFlip *flip, GcsQuat attitude) {
  GcsQuat now = gcsMultiply(gcsInverse(flip->heading), attitude), last = flip->relative;
  bool opposite = gcsDot(gcsImaginary(now), gcsImaginary(last)) + now.w * last.w < 0.0f;
  flip->relative = opposite ? (GcsQuat){-now.x, -now.y, -now.z, -now.w} : now;
}

/* Tilts the reference toward the force wanted, except during the rotation. */
static void steer(const GcsPlan *plan, float time, GcsVec force, float weight, GcsQuat *attitude) {
  float outside = gcsMax(plan->rotationStart - time, time - plan->rotationEnd);
  if (outside <= 0.0f) return;
  float recovering = gcsClamp((time - plan->flipSeconds) / STEERING_FADE, 0.0f, 1.0f);
  GcsVec up = gcsBodyZ(*attitude);
  GcsVec tilt = gcsScale(gcsCross(up, force), 1.0f / gcsMax(gcsDot(up, force), weight));
  tilt = gcsLimit(tilt, FLIP_STEERING + recovering * (RECOVERY_STEERING - FLIP_STEERING));
  *attitude = gcsMultiply(gcsSmallTurn(gcsScale(tilt, gcsMin(outside / STEERING_FADE, 1.0f))), *attitude);
}

GcsWrench gcsFlipTrack(GcsFlip *flip, const GcsConfig *config, const GcsState *state, float time) {
  GcsReference reference;
  sampleReference(flip, config, time, &reference);
  flip->target = reference.position;
  followAttitude(flip, state->attitude);
  bool flipping = time <= flip->plan->flipSeconds; /* tables know nothing of the way back */

  GcsLearned learned = {0};
  if (flipping && flip->forceTable) {
    const GcsGrid *grid = &flip->forceTable->grid;
    learn(flip, grid, flip->forceTable->values, 3, &state->rate, time + config->lookAhead, &learned);
    learned.mean = gcsRotate(gcsGridAxes(grid) > 1 ? flip->heading : reference.attitude, learned.mean);
  }
  GcsVec force = gcsLawForce(config, state, &reference, &learned);
  steer(flip->plan, time, force, config->mass * GCS_GRAVITY, &reference.attitude);
  if (flipping && flip->torqueTable)
    learn(flip, &flip->torqueTable->grid, flip->torqueTable->values, 2, &state->rate, time + config->lookAhead, &learned);
  return (GcsWrench){gcsDot(force, gcsBodyZ(state->attitude)), gcsLawTorque(config, state, &reference, &learned)};
}

GcsWrench gcsFlipPrimitives(GcsFlip *flip, const GcsConfig *config, const GcsState *state, float time) {
  float rateGain = flip->plan->rateGain;
  /* What is commanded now acts later. Open loop, the primitives go out as they are. */
  float later = rateGain > 0.0f ? time + config->lookAhead : time;
  float start = 0.0f, collective = GCS_GRAVITY, angular = 0.0f, rate = 0.0f, pitch = 0.0f;
  for (int i = 0; i < GCS_PRIMITIVES; i++) {
    const float *primitive = flip->plan->rows[i];
    /* A primitive that ends inside this period gets its share of it, or tuning would see a staircase. */
    float share = (gcsClamp(later + GCS_CONTROL_SECONDS - start, 0.0f, primitive[0]) -
                   gcsClamp(later - start, 0.0f, primitive[0])) / GCS_CONTROL_SECONDS;
    collective += share * (primitive[1] - GCS_GRAVITY);
    angular += share * primitive[2];
    float past = gcsClamp(time - start, 0.0f, primitive[0]);
    rate += past * primitive[2];
    pitch += past * (time - start - 0.5f * past) * primitive[2];
    start += primitive[0];
  }
  /* The gyro holds the rate and its integral: on the rate alone, uneven rotors would tilt the whole climb. */
  GcsQuat wanted = gcsMultiply(flip->heading, gcsTurn(flip->axis, pitch));
  GcsQuat error = gcsMultiply(gcsInverse(wanted), state->attitude);
  float perAngle = config->gains.attitude / gcsMax(config->gains.rate, 1e-9f);
  GcsVec miss = gcsSub(gcsScale(flip->axis, rate), state->rate);
  miss = gcsAddScaled(miss, gcsImaginary(error), (error.w < 0.0f ? 2.0f : -2.0f) * perAngle);
  GcsVec torque = gcsTimes(config->inertia, gcsScale(flip->axis, angular));
  return (GcsWrench){config->mass * collective, gcsAddScaled(torque, miss, rateGain)};
}
