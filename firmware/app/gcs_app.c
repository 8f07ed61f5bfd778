/* The core as an out-of-tree controller of the Crazyflie firmware. Units and names only: decisions are the core's. */
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "FreeRTOS.h"
#include "task.h"

#include "app.h"
#include "autoconf.h"
#include "config.h"
#include "configblock.h"
#include "controller.h"
#include "crtp.h"
#include "eventtrigger.h"
#include "log.h"
#include "mem.h"
#include "param.h"
#include "platform_defaults.h"
#include "pm.h"
#include "supervisor.h"

#include "../core/gcs_core.h"

#define RADIANS_PER_DEGREE 0.017453293f
#define UNINTERRUPTED_MS 10 /* since our last call, within which no other controller can have flown */

_Static_assert(VMOTOR2THRUST3 > 0.0f, "this build has no thrust curve: leave battery compensation on");

static const GcsPlatform PLATFORM = {
    .lever = 0.70710678f * ARM_LENGTH,
    .yawRatio = THRUST2TORQUE,
    .thrustCurve = {VMOTOR2THRUST0, VMOTOR2THRUST1, VMOTOR2THRUST2, VMOTOR2THRUST3},
    .mass = CF_MASS,
};

static GcsCore core;
static GcsInput input; /* static, to spare the stabilizer's stack */
static GcsOutput output;

EVENTTRIGGER(gcsFlip)
EVENTTRIGGER(gcsDrive)

/* The firmware shows the last pose received only as log variables. */
enum { POSE_X, POSE_Y, POSE_Z, POSE_QX, POSE_QY, POSE_QZ, POSE_QW, POSE_TICK, POSE_VARIABLES };
static logVarId_t poseIds[POSE_VARIABLES];
static volatile GcsPoseNote poseNote; /* written by appMain */

static void findPose(void) {
  static const char *const NAMES[POSE_TICK] = {"x", "y", "z", "qx", "qy", "qz", "qw"};
  for (int i = 0; i < POSE_TICK; i++) poseIds[i] = logGetVarId("locSrv", NAMES[i]);
  poseIds[POSE_TICK] = logGetVarId("locSrvZ", "tick");
}

static float pose(int variable) { return logGetFloat(poseIds[variable]); }

/* The radio's task writes the tick last, so a new tick means that a whole pose and its note have been written. */
static void readPose(void) {
  uint32_t tick = logGetUint(poseIds[POSE_TICK]);
  if (tick == input.poseTick) return;
  input.poseTick = tick;
  input.poseNote = poseNote;
  input.posePosition = gcsVec(pose(POSE_X), pose(POSE_Y), pose(POSE_Z));
  input.poseAttitude = (GcsQuat){pose(POSE_QX), pose(POSE_QY), pose(POSE_QZ), pose(POSE_QW)};
}

#define VECTOR(v) gcsVec((v).x, (v).y, (v).z)

static GcsSetpointMode modeOf(const setpoint_t *s) {
  if (s->mode.z == modeDisable && s->thrust == 0.0f) return GCS_SETPOINT_OFF;
  if (s->mode.z != modeAbs) return GCS_SETPOINT_OTHER;
  if (s->mode.x == modeAbs && s->mode.y == modeAbs && (s->mode.yaw == modeAbs || s->mode.quat == modeAbs))
    return GCS_SETPOINT_POSITION;
  bool level = s->mode.x == modeDisable && s->mode.y == modeDisable && s->mode.roll == modeAbs &&
               s->mode.pitch == modeAbs && s->attitude.roll == 0.0f && s->attitude.pitch == 0.0f &&
               s->attitudeRate.yaw == 0.0f;
  return level ? GCS_SETPOINT_LEVEL : GCS_SETPOINT_OTHER;
}

/* A full-state setpoint gives its heading as a quaternion. LevelOut leaves either form as it was. */
static float yawOf(const setpoint_t *s) {
  if (s->mode.quat != modeAbs) return s->attitude.yaw * RADIANS_PER_DEGREE;
  const quaternion_t *q = &s->attitudeQuaternion;
  return atan2f(2.0f * (q->w * q->z + q->x * q->y), 1.0f - 2.0f * (q->y * q->y + q->z * q->z));
}

static void readSetpoint(const setpoint_t *s) {
  input.setpoint.mode = modeOf(s);
  input.setpoint.position = VECTOR(s->position);
  input.setpoint.velocity = VECTOR(s->velocity);
  input.setpoint.acceleration = VECTOR(s->acceleration);
  input.setpoint.jerk = VECTOR(s->jerk);
  input.setpoint.yaw = yawOf(s);
  input.setpoint.yawRate = s->attitudeRate.yaw * RADIANS_PER_DEGREE;
}

static void readCopter(const sensorData_t *sensors, const state_t *state) {
  const quaternion_t *q = &state->attitudeQuaternion;
  input.tick = xTaskGetTickCount();
  input.gyro = gcsScale(VECTOR(sensors->gyro), RADIANS_PER_DEGREE);
  input.specificForce = gcsScale(VECTOR(sensors->acc), GCS_GRAVITY);
  input.estimate.position = VECTOR(state->position);
  input.estimate.velocity = VECTOR(state->velocity);
  input.estimate.attitude = (GcsQuat){q->x, q->y, q->z, q->w};
  input.battery = pmGetBatteryVoltage();
  input.canFly = supervisorCanFly();
}

/* Every call counts: the core estimates at 1000 Hz, and itself renews the wrench at 500 Hz. */
void controllerOutOfTree(control_t *control, const setpoint_t *setpoint, const sensorData_t *sensors,
                         const state_t *state, const stabilizerStep_t step) {
  (void)step;
  /* The last call's rows. Only now do the motors' log variables show what it commanded. */
  if (output.logFlip) eventTrigger(&eventTrigger_gcsFlip);
  if (output.logDrive) eventTrigger(&eventTrigger_gcsDrive);

  readCopter(sensors, state);
  readPose();
  readSetpoint(setpoint);
  output = gcsStep(&core, &input);
  control->controlMode = controlModeForceTorque;
  control->thrustSi = output.wrench.thrust;
  control->torqueX = output.wrench.torque.x;
  control->torqueY = output.wrench.torque.y;
  control->torqueZ = output.wrench.torque.z;
}

static uint32_t uploadSize(const uint8_t id) {
  (void)id;
  return GCS_MEMORY_SIZE;
}

static bool uploadRead(const uint8_t id, const uint32_t address, const uint8_t length, uint8_t *out) {
  (void)id;
  return gcsMemoryRead(&core.memory, address, length, out);
}

static bool uploadWrite(const uint8_t id, const uint32_t address, const uint8_t length, const uint8_t *in) {
  (void)id;
  return gcsMemoryWrite(&core.memory, address, length, in);
}

static const MemoryHandlerDef_t UPLOADS = {
    .type = MEM_TYPE_APP, .getSize = uploadSize, .read = uploadRead, .write = uploadWrite};

void controllerOutOfTreeInit(void) {
  static bool booted;
  if (!booted) {
    memoryRegisterHandler(&UPLOADS); /* a second time would assert */
    findPose();
  }
  /* A write to stabilizer.controller can select us anew while we fly. Starting afresh would upset the copter. */
  if (!booted || xTaskGetTickCount() - input.tick > UNINTERRUPTED_MS) gcsInit(&core, &PLATFORM);
  booted = true;
}

/* False fails the boot, which is better than an assert on the first reading. */
bool controllerOutOfTreeTest(void) {
  for (int i = 0; i < POSE_VARIABLES; i++)
    if (!logVarIdIsValid(poseIds[i])) return false;
  return true;
}

/* The radio's task queues a copy of each packet for us, and then calls the stock handler. Outranking that task, we
   run between the two: the note is there before its pose, and the queue never fills, which would stop reception. */
_Static_assert(CONFIG_APP_PRIORITY > CRTP_RX_TASK_PRI, "the app's priority is too low: build with our app-config");

void appMain(void) {
  uint8_t id = (uint8_t)configblockGetRadioAddress();
  crtpInitTaskQueue(CRTP_PORT_LOCALIZATION);
  for (;;) {
    CRTPPacket packet;
    crtpReceivePacketBlock(CRTP_PORT_LOCALIZATION, &packet);
    poseNote = gcsNotePose(poseNote, id, packet.channel, packet.data, packet.size);
    gcsStreamReceive(&core.sequencer.stream, packet.channel, packet.data, packet.size);
  }
}

/* The param task may copy a value byte by byte, and the controller would see half a trigger. A param wider than a
   byte therefore lands here, and its callback hands it on in one store. */
static GcsOrders written;

#define WIDE(cType) (sizeof(cType) > 1)
#define HAND_ON(type, cType, name)                    \
  static void name##Written(void) {                   \
    if (WIDE(cType)) core.orders.name = written.name; \
  }
GCS_PARAMS(HAND_ON)

#define ORDER(type, cType, name) \
  PARAM_ADD_WITH_CALLBACK(PARAM_##type, name, WIDE(cType) ? &written.name : &core.orders.name, name##Written)
#define CONSTANT(type, cType, name) PARAM_ADD(PARAM_##type | PARAM_RONLY, name, &core.name)
#define VARIABLE(type, cType, name) LOG_ADD(LOG_##type, name, &core.telemetry.name)

PARAM_GROUP_START(gcs)
GCS_PARAMS(ORDER)
GCS_READ_ONLY_PARAMS(CONSTANT)
PARAM_GROUP_STOP(gcs)

LOG_GROUP_START(gcs)
GCS_LOGS(VARIABLE)
LOG_GROUP_STOP(gcs)
