/* What the glue expects of the Crazyflie firmware, written from its documented behaviour. Python drives it through
 * the `standIn` names, which mean the same on the host and on an emulated Cortex-M4.
 */
#include <setjmp.h>
#include <string.h>

#include "FreeRTOS.h"
#include "task.h"

#include "app.h"
#include "configblock.h"
#include "controller.h"
#include "crtp.h"
#include "eventtrigger.h"
#include "log.h"
#include "mem.h"
#include "param.h"
#include "pm.h"
#include "supervisor.h"

#define NO_ID 0xFFFF
#define TICK_ID 7

/* One millisecond's inputs, in the firmware's units: FRAME in boards.py. */
struct {
  uint32_t tick, canFly, poseTick, modes[7];
  float battery, pose[7];
  Axis3f gyro, acc, position, velocity;
  quaternion_t attitude;
  Axis3f setPosition, setVelocity, setAcceleration, setJerk, setAngles, setRates;
  quaternion_t setQuaternion;
  float setThrust;
} standInFrame;

/* RESULT in boards.py. */
struct {
  float wrench[4];
  uint32_t mode, flipEvents, driveEvents, registrations, memoryType, asserts;
} standInResult;

uint8_t standInBuffer[64];
uint8_t standInLacksPoses;

extern const StandInVariable standInLogs[], standInParams[];
static const MemoryHandlerDef_t *memory;
static setpoint_t setpoint;
static sensorData_t sensors;
static state_t state;
static control_t control;
static stabilizerStep_t step;

TickType_t xTaskGetTickCount(void) { return standInFrame.tick; }
uint64_t configblockGetRadioAddress(void) { return 0xE7E7E7E70A; }
float pmGetBatteryVoltage(void) { return standInFrame.battery; }
bool supervisorCanFly(void) { return standInFrame.canFly; }

void eventTrigger(const StandInEvent *event) {
  standInResult.flipEvents += strcmp(event->name, "gcsFlip") == 0;
  standInResult.driveEvents += strcmp(event->name, "gcsDrive") == 0;
}

void memoryRegisterHandler(const MemoryHandlerDef_t *handler) {
  memory = handler;
  standInResult.registrations++;
  standInResult.memoryType = handler->type;
}

logVarId_t logGetVarId(const char *group, const char *name) {
  static const char *const NAMES[] = {"x", "y", "z", "qx", "qy", "qz", "qw", "tick"};
  for (logVarId_t id = 0; id <= TICK_ID && !standInLacksPoses; id++)
    if (strcmp(group, id == TICK_ID ? "locSrvZ" : "locSrv") == 0 && strcmp(name, NAMES[id]) == 0) return id;
  return NO_ID;
}

bool logVarIdIsValid(logVarId_t id) { return id != NO_ID; }

float logGetFloat(logVarId_t id) {
  standInResult.asserts += id >= TICK_ID;
  return standInFrame.pose[id % TICK_ID];
}

unsigned int logGetUint(logVarId_t id) {
  standInResult.asserts += id != TICK_ID;
  return (uint16_t)standInFrame.poseTick;
}

static CRTPPacket queued;
static bool hasQueue, hasPacket;
static jmp_buf appBlocks;

void crtpInitTaskQueue(StandInPort port) {
  standInResult.asserts += hasQueue || port != CRTP_PORT_LOCALIZATION;
  hasQueue = true;
}

int crtpReceivePacketBlock(StandInPort port, CRTPPacket *packet) {
  standInResult.asserts += !hasQueue || port != CRTP_PORT_LOCALIZATION;
  if (!hasPacket) longjmp(appBlocks, 1);
  *packet = queued;
  hasPacket = false;
  return 1;
}

/* Runs the app's task from its start, with the buffer as a packet on port 6, until it waits for another. */
void standInReceive(uint32_t channel, uint32_t size) {
  queued = (CRTPPacket){.size = size, .channel = channel};
  memcpy(queued.data, standInBuffer, sizeof queued.data); /* with stale bytes past its end */
  hasQueue = false;
  hasPacket = true;
  if (!setjmp(appBlocks)) appMain();
}

static point_t point(Axis3f v) { return (point_t){0, v.x, v.y, v.z}; }
static attitude_t angles(Axis3f v) { return (attitude_t){0, v.x, v.y, v.z}; }

void standInSense(void) {
  const uint32_t *m = standInFrame.modes;
  sensors = (sensorData_t){standInFrame.acc, standInFrame.gyro};
  state = (state_t){standInFrame.attitude, point(standInFrame.position), point(standInFrame.velocity)};
  setpoint = (setpoint_t){angles(standInFrame.setAngles),      angles(standInFrame.setRates),
                          standInFrame.setQuaternion,          standInFrame.setThrust,
                          point(standInFrame.setPosition),     point(standInFrame.setVelocity),
                          point(standInFrame.setAcceleration), point(standInFrame.setJerk),
                          {m[0], m[1], m[2], m[3], m[4], m[5], m[6]}};
  memset(&control, 0xFF, sizeof control); /* NaN, so that a member left unset shows */
}

void standInControl(void) {
  controllerOutOfTree(&control, &setpoint, &sensors, &state, ++step);
  standInResult.wrench[0] = control.thrustSi;
  standInResult.wrench[1] = control.torqueX;
  standInResult.wrench[2] = control.torqueY;
  standInResult.wrench[3] = control.torqueZ;
  standInResult.mode = control.controlMode;
}

uint32_t standInSelfTest(void) { return controllerOutOfTreeTest(); }
uint32_t standInMemorySize(void) { return memory->getSize(0); }
uint32_t standInMemoryRead(uint32_t at, uint32_t length) { return memory->read(0, at, length, standInBuffer); }
uint32_t standInMemoryWrite(uint32_t at, uint32_t length) { return memory->write(0, at, length, standInBuffer); }

/* Entry 0 is the group. Leaves the name in the buffer, empty past the end, and returns the type. */
uint32_t standInDescribe(uint32_t isParam, uint32_t index) {
  const StandInVariable *entry = (isParam ? standInParams : standInLogs) + index;
  strncpy((char *)standInBuffer, entry->name ? entry->name : "", sizeof standInBuffer - 1);
  return entry->type;
}

void standInGet(uint32_t isParam, uint32_t index, uint32_t size) {
  memcpy(standInBuffer, (isParam ? standInParams : standInLogs)[index].address, size);
}

/* Byte by byte, as a small memcpy does it. */
void standInSet(uint32_t index, uint32_t size) {
  const StandInVariable *entry = standInParams + index;
  for (uint32_t i = 0; i < size; i++) ((volatile uint8_t *)entry->address)[i] = standInBuffer[i];
  if (entry->callback) entry->callback();
}
