/* Setpoints that the ground streams. They come in a packet of our own, so the firmware's planner goes on hovering:
 * a stock setpoint would stop it, and the supervisor would cut the motors 2 s after the last one.
 */
#ifndef GCS_STREAM_H
#define GCS_STREAM_H

#include "gcs_io.h"

/* As gcs/link/setpoint_packet.py writes it. */
typedef struct __attribute__((packed)) {
  uint16_t tick;           /* the low bits of the one that it is for */
  uint8_t lifetime;        /* 10 ms, after which the copter brakes */
  float position[3];       /* m */
  int16_t velocity[3];     /* mm/s */
  int16_t acceleration[3]; /* mm/s² */
  int16_t yaw;             /* 0.1 mrad */
  int8_t yawRate;          /* 0.025 rad/s */
} GcsStreamPacket;

typedef struct {
  /* The receiving task fills one while the controller, which outranks it, may read the other. */
  GcsStreamPacket inbox[2];
  volatile uint8_t received;
  uint8_t taken;
  bool active;       /* `path` is flown in place of the commander's setpoint */
  float secondsLeft; /* of the goal's lifetime */
  GcsSetpoint goal;  /* the newest packet, carried forward */
  GcsSetpoint path;  /* follows the goal, with an acceleration that the copter can fly */
} GcsStream;

/* For each packet on the localization port. */
void gcsStreamReceive(GcsStream *stream, uint8_t channel, const uint8_t *data, uint8_t size);
/* Once each control period. A stream begins at the commander's setpoint, and ends when it is not `allowed`. */
void gcsStreamStep(GcsStream *stream, const GcsInput *input, bool allowed);

#endif
