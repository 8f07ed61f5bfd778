/* The stabilizer loop in the firmware's order, and the functions that Python calls. */
#include <string.h>

#include "sim.h"

#define OUR_CONTROLLER 6
#define KALMAN 2

size_t simSize(void) { return sizeof(SimCopter); }

void simBoot(SimCopter *copter, int withApp, uint32_t tick) {
  SimFirmware *firmware = &copter->firmware;
  memset(firmware, 0, sizeof *firmware);
  firmware->milliseconds = firmware->tick = tick;
  firmware->controller = withApp ? OUR_CONTROLLER : 1;
  firmware->estimator = 1;
  firmware->selftestPassed = 1;
  firmware->battery = firmware->smoothBattery = 4.2f;
  firmware->kalman.positionStdDev = 0.01f;
  firmware->kalman.attitudeStdDev = 0.0045f;
  firmware->supervisor = (SimSupervisor){.tumbleCheck = 1, .preflightTimeout = 30000, .landedTimeout = 3000};
  firmware->commander.setpointTick = tick;
  firmware->core.telemetry.flipT = GCS_NO_FLIP;
  simKalmanReset(&firmware->kalman);
  if (withApp) gcsInit(&firmware->core, &copter->platform);
}

static GcsOutput control(SimCopter *copter) {
  SimFirmware *firmware = &copter->firmware;
  GcsInput input = {firmware->tick,         firmware->gyro,         firmware->specificForce,
                    firmware->estimate,     firmware->posePosition, firmware->poseAttitude,
                    firmware->poseTick,     firmware->commander.setpoint,
                    firmware->battery,      simCanFly(&firmware->supervisor)};
  if (!input.canFly) input.setpoint = (GcsSetpoint){.mode = GCS_SETPOINT_OFF};
  if (firmware->supervisor.state == SIM_LEVEL_OUT && input.setpoint.mode == GCS_SETPOINT_POSITION)
    input.setpoint.mode = GCS_SETPOINT_LEVEL;

  bool selected = firmware->controller != firmware->activeController;
  firmware->activeController = firmware->controller;
  if (firmware->controller == OUR_CONTROLLER) {
    if (selected) gcsInit(&firmware->core, &copter->platform);
    return gcsStep(&firmware->core, &input);
  }
  return (GcsOutput){.wrench = copter->steps % 2 == 0 ? firmware->command : simStockControl(firmware, &input.setpoint)};
}

static void step(SimCopter *copter) {
  SimFirmware *firmware = &copter->firmware;
  GcsState truth = simTrueState(copter);
  firmware->milliseconds += 1000.0 * copter->body.stepSeconds;
  firmware->tick = (uint32_t)(uint64_t)firmware->milliseconds;
  simSense(copter, &truth);
  simKalmanStep(&firmware->kalman, firmware->gyro, firmware->specificForce, firmware->supervisor.info & 16);
  firmware->estimate = copter->body.ideal ? truth : simKalmanState(&firmware->kalman);
  if (copter->steps % 10 == 9) simCommand(firmware);
  if (copter->steps % 40 == 39) simSupervise(firmware);

  GcsOutput output = control(copter);
  firmware->command = simCanFly(&firmware->supervisor) ? output.wrench : (GcsWrench){0};
  if (firmware->command.thrust > 0.0f) firmware->supervisor.lastThrust = firmware->tick;
  simDistribute(firmware, &copter->platform);
  simDeckSample(copter, &output);

  simMove(copter, &truth);
  simObserve(copter, &truth);
  copter->steps++;
}

void simAdvance(SimCopter *copter, uint32_t steps) {
  while (steps--) step(copter);
}

/* Three floats of position, then a quaternion if `count` is 7. */
void simPose(SimCopter *copter, const void *floats, int count) {
  SimFirmware *firmware = &copter->firmware;
  memcpy(&firmware->posePosition, floats, sizeof(GcsVec));
  if (count == 7) memcpy(&firmware->poseAttitude, (const uint8_t *)floats + sizeof(GcsVec), sizeof(GcsQuat));
  firmware->poseTick = (uint16_t)firmware->tick;
  if (firmware->estimator == KALMAN)
    simKalmanPose(&firmware->kalman, firmware->posePosition, count == 7 ? &firmware->poseAttitude : NULL);
}

int simMemoryRead(SimCopter *copter, uint32_t address, uint8_t length, uint8_t *out) {
  return gcsMemoryRead(&copter->firmware.core.memory, address, length, out);
}

int simMemoryWrite(SimCopter *copter, uint32_t address, uint8_t length, const uint8_t *in) {
  return gcsMemoryWrite(&copter->firmware.core.memory, address, length, in);
}

uint32_t simMemorySize(void) { return GCS_MEMORY_SIZE; }
