/* A gentle cascade on the firmware's estimate. It stands in for the stock PID, whose gains it does not copy. */
#include "sim.h"

#define MASS 0.033f
#define DT GCS_CONTROL_SECONDS

GcsWrench simStockControl(SimFirmware *firmware, const GcsSetpoint *setpoint) {
  const GcsState *state = &firmware->estimate;
  GcsVec spinUp = gcsScale(gcsSub(firmware->gyro, firmware->stockLastGyro), 1.0f / DT);
  firmware->stockLastGyro = firmware->gyro;
  if (setpoint->mode != GCS_SETPOINT_POSITION && setpoint->mode != GCS_SETPOINT_LEVEL) {
    firmware->stockIntegral = gcsVec(0.0f, 0.0f, 0.0f);
    return (GcsWrench){0};
  }
  GcsVec error = gcsSub(setpoint->position, state->position);
  firmware->stockIntegral = gcsLimit(gcsAddScaled(firmware->stockIntegral, error, 5.0f * DT), 2.0f);
  GcsVec push = gcsAddScaled(gcsAdd(setpoint->acceleration, firmware->stockIntegral), error, 8.0f);
  push = gcsLimit(gcsAddScaled(push, gcsSub(setpoint->velocity, state->velocity), 4.5f), 5.0f);
  if (setpoint->mode == GCS_SETPOINT_LEVEL) push.x = push.y = 0.0f;
  push.z += GCS_GRAVITY;

  GcsQuat tilt = gcsNormalize((GcsQuat){-push.y, push.x, 0.0f, gcsNorm(push) + push.z});
  GcsQuat miss = gcsMultiply(gcsInverse(state->attitude), gcsMultiply(tilt, gcsYaw(setpoint->yaw)));
  GcsVec turn = gcsScale(gcsImaginary(miss), miss.w < 0.0f ? -480.0f : 480.0f);
  turn = gcsAddScaled(gcsAddScaled(turn, firmware->gyro, -32.0f), spinUp, -1.0f);
  return (GcsWrench){MASS * gcsDot(push, gcsBodyZ(state->attitude)), gcsTimes(turn, gcsVec(1.4e-5f, 1.4e-5f, 0.8e-5f))};
}
