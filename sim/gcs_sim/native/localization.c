/* Port 6 as the stock firmware handles it. It shares no code with our app's reading of the same packets. */
#include <string.h>

#include "sim.h"

#define KALMAN 2

enum { POSITION_CHANNEL, GENERIC_CHANNEL, PACKED_POSITION_CHANNEL };
enum { POSE_TYPE = 8, PACKED_POSE_TYPE = 9 };
enum { POSITION_ITEM_SIZE = 7, POSE_ITEM_SIZE = 11 }; /* B */

static void takePose(SimFirmware *firmware, const void *floats, int count) {
  memcpy(&firmware->posePosition, floats, sizeof(GcsVec));
  if (count == 7) memcpy(&firmware->poseAttitude, (const uint8_t *)floats + sizeof(GcsVec), sizeof(GcsQuat));
  firmware->poseTick = (uint16_t)firmware->tick;
  if (firmware->estimator == KALMAN)
    simKalmanPose(&firmware->kalman, firmware->posePosition, count == 7 ? &firmware->poseAttitude : NULL);
}

/* From the top: the index of the largest part, then a sign and nine bits for each other one. As on board, the
   largest is NaN if the others are too large for a rotation. */
static void unpackQuaternion(uint32_t word, float parts[4]) {
  int largest = word >> 30, shift = 30;
  float squares = 0.0f;
  for (int i = 0; i < 4; i++) {
    if (i == largest) continue;
    uint32_t bits = word >> (shift -= 10);
    parts[i] = (bits & 0x200 ? -0.70710678f : 0.70710678f) * (float)(bits & 0x1FF) / 511.0f;
    squares += parts[i] * parts[i];
  }
  parts[largest] = sqrtf(1.0f - squares);
}

static void takeOwnItems(SimFirmware *firmware, uint8_t id, const uint8_t *item, int size, int itemSize) {
  for (; size >= itemSize; item += itemSize, size -= itemSize) {
    if (item[0] != id) continue;
    int16_t millimetres[3];
    memcpy(millimetres, item + 1, sizeof millimetres);
    float pose[7] = {millimetres[0] / 1000.0f, millimetres[1] / 1000.0f, millimetres[2] / 1000.0f};
    if (itemSize == POSE_ITEM_SIZE) {
      uint32_t word;
      memcpy(&word, item + POSITION_ITEM_SIZE, sizeof word);
      unpackQuaternion(word, pose + 3);
    }
    takePose(firmware, pose, itemSize == POSE_ITEM_SIZE ? 7 : 3);
  }
}

/* A packet's payload, of at least one byte. False if it is of another kind, or too short for its floats. */
int simLocalize(SimCopter *copter, uint8_t id, uint8_t channel, const uint8_t *data, uint8_t size) {
  SimFirmware *firmware = &copter->firmware;
  int type = channel == GENERIC_CHANNEL ? data[0] : -1;
  if (type == PACKED_POSE_TYPE) takeOwnItems(firmware, id, data + 1, size - 1, POSE_ITEM_SIZE);
  else if (channel == PACKED_POSITION_CHANNEL) takeOwnItems(firmware, id, data, size, POSITION_ITEM_SIZE);
  else if (type == POSE_TYPE && size >= 1 + 7 * sizeof(float)) takePose(firmware, data + 1, 7);
  else if (channel == POSITION_CHANNEL && size >= 3 * sizeof(float)) takePose(firmware, data, 3);
  else return false;
  firmware->poseNote = gcsNotePose(firmware->poseNote, id, channel, data, size); /* only our app reads it */
  return true;
}

/* With no packet: three floats of position, then a quaternion if `count` is 7. */
void simPose(SimCopter *copter, const void *floats, int count) {
  takePose(&copter->firmware, floats, count);
  copter->firmware.poseNote = GCS_POSE_FLOATS;
}
