#include "gcs_stream.h"

#include <stdatomic.h>
#include <string.h>

#define DT GCS_CONTROL_SECONDS
#define CHANNEL 3    /* of the localization port; the stock handler ignores it */
#define EARLY 0.06f  /* s by which a stamp may be ahead of our clock */
#define BRAKING 2.0f /* m/s²; the ground counts on it to know where the copter will stop */
#define TURN 6.2831853f
/* How the path closes a gap. In yaw, read rad for m. */
#define GAP_GAIN 3.0f     /* 1/s */
#define SPEED_GAIN 8.0f   /* 1/s */
#define CLOSING 1.0f      /* m/s, at most */
#define FASTEST 2.0f      /* m/s, with the goal's own: the ground's limit */
#define ACCELERATION 4.0f /* m/s², at most */
#define EASING 0.05f      /* s, of the acceleration, so that its change can be fed forward as a body rate */
#define JERK 30.0f        /* m/s³, at most */
#define SMOOTHING 0.08f   /* s, of that rate: the rotors cannot follow one that jumps with each noisy setpoint */

void gcsStreamReceive(GcsStream *stream, uint8_t channel, const uint8_t *data, uint8_t size) {
  if (channel != CHANNEL || size != sizeof(GcsStreamPacket)) return;
  uint8_t number = stream->received + 1;
  memcpy(&stream->inbox[number % 2], data, sizeof(GcsStreamPacket));
  atomic_signal_fence(memory_order_release);
  stream->received = number;
}

static float wrapped(float angle) { return angle - TURN * (float)(int)(angle / TURN + (angle < 0.0f ? -0.5f : 0.5f)); }

static void advance(GcsSetpoint *s, float seconds) {
  s->position = gcsAddScaled(s->position, gcsAddScaled(s->velocity, s->acceleration, 0.5f * seconds), seconds);
  s->velocity = gcsAddScaled(s->velocity, s->acceleration, seconds);
  s->yaw = wrapped(s->yaw + s->yawRate * seconds);
}

#define VECTOR(parts, unit) gcsVec((parts)[0] * (unit), (parts)[1] * (unit), (parts)[2] * (unit))

static void take(GcsStream *stream, const GcsStreamPacket *packet, const GcsInput *input) {
  float age = (float)(int16_t)(input->tick - packet->tick) * GCS_TICK_SECONDS, lifetime = 0.01f * packet->lifetime;
  GcsVec position = VECTOR(packet->position, 1.0f);
  if (age < -EARLY || age > lifetime || !gcsFinite(position)) return;
  if (!stream->active) stream->path = input->setpoint;
  stream->active = true;
  stream->secondsLeft = lifetime - age;
  stream->goal.position = position;
  stream->goal.velocity = VECTOR(packet->velocity, 1e-3f);
  stream->goal.acceleration = VECTOR(packet->acceleration, 1e-3f);
  stream->goal.yaw = 1e-4f * packet->yaw;
  stream->goal.yawRate = 0.025f * packet->yawRate;
  advance(&stream->goal, age);
}

static GcsVec pursuit(GcsVec gap, GcsVec velocity, GcsVec goalVelocity, GcsVec acceleration) {
  GcsVec wanted = gcsLimit(gcsAdd(goalVelocity, gcsLimit(gcsScale(gap, GAP_GAIN), CLOSING)), FASTEST);
  return gcsLimit(gcsAddScaled(acceleration, gcsSub(wanted, velocity), SPEED_GAIN), ACCELERATION);
}

void gcsStreamStep(GcsStream *stream, const GcsInput *input, bool allowed) {
  GcsSetpoint *goal = &stream->goal, *path = &stream->path;
  if (stream->active) {
    advance(goal, DT);
    advance(path, DT);
    stream->secondsLeft -= DT;
  }
  uint8_t number = stream->received;
  if (number != stream->taken) take(stream, &stream->inbox[number % 2], input);
  stream->taken = number;
  stream->active = stream->active && allowed;
  if (!stream->active) return;

  if (stream->secondsLeft <= 0.0f) {
    goal->acceleration = gcsLimit(gcsScale(goal->velocity, -1.0f / DT), BRAKING);
    goal->yawRate = 0.0f;
  }
  GcsVec wanted = pursuit(gcsSub(goal->position, path->position), path->velocity, goal->velocity, goal->acceleration);
  GcsVec jerk = gcsLimit(gcsScale(gcsSub(wanted, path->acceleration), 1.0f / EASING), JERK);
  path->acceleration = gcsAddScaled(path->acceleration, jerk, DT);
  path->jerk = gcsAddScaled(path->jerk, gcsSub(jerk, path->jerk), DT / SMOOTHING);
  GcsVec turning = pursuit(gcsVec(0.0f, 0.0f, wrapped(goal->yaw - path->yaw)), gcsVec(0.0f, 0.0f, path->yawRate),
                           gcsVec(0.0f, 0.0f, goal->yawRate), gcsVec(0.0f, 0.0f, 0.0f));
  path->yawRate += turning.z * DT;
}
