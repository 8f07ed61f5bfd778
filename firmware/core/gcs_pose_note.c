#include "gcs_pose_note.h"

enum { POSITION_CHANNEL, GENERIC_CHANNEL, PACKED_POSITION_CHANNEL };
enum { POSE_TYPE = 8, PACKED_POSE_TYPE = 9 };                         /* the generic channel's first byte */
enum { POSITION_ITEM_SIZE = 7, POSE_ITEM_SIZE = 11, STAMP_SIZE = 2 }; /* B */

/* The firmware counts whole items and ignores the rest, which is where our ground station puts a stamp for each.
   If an id comes twice the firmware keeps the later item, and so do we. */
static GcsPoseNote notePacked(GcsPoseNote note, uint8_t id, const uint8_t *items, int size, int itemSize) {
  int count = size / itemSize;
  for (int i = 0; i < count; i++) {
    if (items[i * itemSize] != id) continue;
    note = GCS_POSE_PACKED | (itemSize == POSE_ITEM_SIZE ? GCS_POSE_HAS_ATTITUDE : 0);
    if (size != count * (itemSize + STAMP_SIZE)) continue;
    const uint8_t *stamp = items + count * itemSize + i * STAMP_SIZE;
    note |= GCS_POSE_STAMPED | stamp[0] | stamp[1] << 8;
  }
  return note;
}

GcsPoseNote gcsNotePose(GcsPoseNote last, uint8_t id, uint8_t channel, const uint8_t *data, uint8_t size) {
  if (channel == POSITION_CHANNEL) return GCS_POSE_FLOATS;
  if (channel == PACKED_POSITION_CHANNEL) return notePacked(last, id, data, size, POSITION_ITEM_SIZE);
  if (channel != GENERIC_CHANNEL || size == 0) return last;
  if (data[0] == PACKED_POSE_TYPE) return notePacked(last, id, data + 1, size - 1, POSE_ITEM_SIZE);
  return data[0] == POSE_TYPE ? GCS_POSE_FLOATS : last;
}
