/* The stabilizer loop in the firmware's order, and the functions that Python calls. */
#include <string.h>

#include "sim.h"

#define OUR_CONTROLLER 6
#define TIMER_RATE (84.0 / 85.0) /* its prescaler divides 84 MHz by 85 */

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
  firmware->supervisor = (SimSupervisor){
      .tumbleCheck = 1, .armsItself = !copter->body.brushless, .preflightTimeout = 30000, .landedTimeout = 3000};
  firmware->commander.setpointTick = tick;
  firmware->core.telemetry.flipT = GCS_NO_FLIP;
  simKalmanReset(&firmware->kalman);
  if (withApp) gcsInit(&firmware->core, &copter->platform);
}

static GcsOutput control(SimCopter *copter) {
  SimFirmware *firmware = &copter->firmware;
  SimTarget target = simTarget(firmware);
  GcsInput input = {firmware->tick,         firmware->gyro,         firmware->specificForce,
                    firmware->estimate,     firmware->posePosition, firmware->poseAttitude,
                    firmware->poseTick,     firmware->poseNote,     target.setpoint,
                    firmware->battery,      simCanFly(&firmware->supervisor)};

  bool selected = firmware->controller != firmware->activeController;
  firmware->activeController = firmware->controller;
  if (firmware->controller == OUR_CONTROLLER) {
    if (selected) gcsInit(&firmware->core, &copter->platform);
    return gcsStep(&firmware->core, &input);
  }
  if (selected) firmware->stock = (SimStock){0};
  if (firmware->steps % 2) return (GcsOutput){.wrench = firmware->command};
  return (GcsOutput){.wrench = simStockControl(copter, &target, firmware->steps % 10 == 0)};
}

static void advanceClocks(SimFirmware *firmware, const SimBody *body) {
  firmware->steps++;
  firmware->milliseconds += 1000.0 * body->stepSeconds;
  firmware->tick = (uint32_t)(uint64_t)firmware->milliseconds;
  double microsecondsPerMs = body->ideal ? 1000.0 : 1000.0 * TIMER_RATE;
  firmware->microseconds = (uint64_t)((firmware->milliseconds - firmware->timerZero) * microsecondsPerMs);
  firmware->commander.now = (float)((double)firmware->microseconds / 1e6);
}

static void step(SimCopter *copter) {
  SimFirmware *firmware = &copter->firmware;
  GcsState truth = simTrueState(copter);
  advanceClocks(firmware, &copter->body);
  simSense(copter, &truth);
  simKalmanStep(&firmware->kalman, firmware->gyro, firmware->specificForce, firmware->supervisor.info & 16,
                (float)copter->body.stepSeconds);
  firmware->estimate = copter->body.ideal ? truth : simKalmanState(&firmware->kalman);
  if (firmware->steps % 10 == 0) simCommand(firmware);
  if (firmware->steps % 40 == 0) simSupervise(firmware, copter->body.reportsRpm);

  GcsOutput output = control(copter);
  firmware->command = simCanFly(&firmware->supervisor) ? output.wrench : (GcsWrench){0};
  simDistribute(firmware, &copter->platform, &copter->build);
  simDeckSample(copter, &output);

  simMove(copter, &truth);
  simObserve(copter, &truth);
  copter->steps++;
}

void simAdvance(SimCopter *copter, uint32_t steps) {
  while (steps--) step(copter);
}

int simMemoryRead(SimCopter *copter, uint32_t address, uint8_t length, uint8_t *out) {
  return gcsMemoryRead(&copter->firmware.core.memory, address, length, out);
}

int simMemoryWrite(SimCopter *copter, uint32_t address, uint8_t length, const uint8_t *in) {
  return gcsMemoryWrite(&copter->firmware.core.memory, address, length, in);
}

void simStream(SimCopter *copter, uint8_t channel, const uint8_t *data, uint8_t size) {
  gcsStreamReceive(&copter->firmware.core.sequencer.stream, channel, data, size);
}

uint32_t simMemorySize(void) { return GCS_MEMORY_SIZE; }
