/* What a pose's packet says beyond the numbers that the firmware keeps of it. */
#ifndef GCS_POSE_NOTE_H
#define GCS_POSE_NOTE_H

#include <stdint.h>

/* One word, so that a task can hand it to another in one store. */
typedef uint32_t GcsPoseNote;

enum {
  GCS_POSE_FLOATS = 0,            /* the whole note of a packet that is not packed */
  GCS_POSE_STAMP = 0xFFFF,        /* the low bits of the tick that the position is for */
  GCS_POSE_PACKED = 1 << 16,      /* in whole millimetres, which have no bits to spare for a stamp */
  GCS_POSE_STAMPED = 1 << 17,     /* packed, with our trailer */
  GCS_POSE_HAS_ATTITUDE = 1 << 18 /* packed, with a quaternion */
};

/* The note after a packet on the localization port: `last`, unless the packet holds a pose for copter `id`. */
GcsPoseNote gcsNotePose(GcsPoseNote last, uint8_t id, uint8_t channel, const uint8_t *data, uint8_t size);

#endif
