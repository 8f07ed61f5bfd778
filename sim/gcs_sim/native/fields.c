/* Names for the parts of a SimCopter: the log and param TOCs, and what only the simulator touches. */
#include "sim.h"

typedef struct {
  const char *role; /* log, param, read-only or private */
  const char *name;
  const char *letter; /* as in Python's struct module */
  size_t offset, size;
} SimField;

#define UINT8 "B"
#define UINT16 "H"
#define UINT32 "I"
#define INT16 "h"
#define FLOAT "f"

#define FIELD(role, name, letter, path) {role, name, letter, offsetof(SimCopter, path), sizeof(((SimCopter *)0)->path)},
#define LOG(name, letter, path) FIELD("log", name, letter, firmware.path)
#define LOG_VECTOR(prefix, path) LOG(prefix "x", FLOAT, path.x) LOG(prefix "y", FLOAT, path.y) LOG(prefix "z", FLOAT, path.z)
#define PARAM(name, letter, path) FIELD("param", name, letter, firmware.path)
#define READ_ONLY(name, letter, path) FIELD("read-only", name, letter, firmware.path)
#define PRIVATE(letter, path) FIELD("private", #path, letter, path)
#define ON_BOARD(letter, path) FIELD("private", #path, letter, firmware.path)
#define SETPOINT(letter, part) FIELD("private", "commander.setpoint." #part, letter, firmware.commander.target.setpoint.part)
#define SD_EVENT(n) \
  ON_BOARD(UINT16, deck.events[n].id) ON_BOARD(UINT16, deck.events[n].count) \
  ON_BOARD(UINT32, deck.events[n].offsets) ON_BOARD(UINT32, deck.events[n].sizes)

#define APP_LOG(type, cType, name) LOG("gcs." #name, type, core.telemetry.name)
#define APP_PARAM(type, cType, name) PARAM("gcs." #name, type, core.orders.name)
#define APP_READ_ONLY(type, cType, name) READ_ONLY("gcs." #name, type, core.name)

const SimField simFields[] = {
    GCS_LOGS(APP_LOG)
    GCS_PARAMS(APP_PARAM)
    GCS_READ_ONLY_PARAMS(APP_READ_ONLY)

    LOG_VECTOR("stateEstimate.", estimate.position)
    LOG_VECTOR("stateEstimate.v", estimate.velocity)
    LOG_VECTOR("stateEstimate.q", estimate.attitude)
    LOG("stateEstimate.qw", FLOAT, estimate.attitude.w)
    LOG_VECTOR("gyro.", gyroDegrees)
    LOG_VECTOR("acc.", forceG)
    LOG_VECTOR("ctrltarget.", commander.target.setpoint.position)
    LOG_VECTOR("locSrv.", posePosition)
    LOG_VECTOR("locSrv.q", poseAttitude)
    LOG("locSrv.qw", FLOAT, poseAttitude.w)
    LOG("locSrvZ.tick", UINT16, poseTick)
    LOG("kalman.varX", FLOAT, kalman.covariance[0][0])
    LOG("kalman.varY", FLOAT, kalman.covariance[1][1])
    LOG("kalman.varZ", FLOAT, kalman.covariance[2][2])
    LOG("motor.m1", UINT16, pwm[0])
    LOG("motor.m2", UINT16, pwm[1])
    LOG("motor.m3", UINT16, pwm[2])
    LOG("motor.m4", UINT16, pwm[3])
    LOG("pm.vbat", FLOAT, battery)
    LOG("pm.vbatMV", UINT16, batteryMillivolts)
    LOG("supervisor.info", UINT16, supervisor.info)
    LOG("usd.fatWrBps", FLOAT, deck.writeRate)

    PARAM("stabilizer.controller", UINT8, controller)
    PARAM("stabilizer.estimator", UINT8, estimator)
    PARAM("stabilizer.stop", UINT8, supervisor.stopParam)
    PARAM("locSrv.extPosStdDev", FLOAT, kalman.positionStdDev)
    PARAM("locSrv.extQuatStdDev", FLOAT, kalman.attitudeStdDev)
    PARAM("kalman.resetEstimation", UINT8, kalman.reset)
    PARAM("kalman.initialX", FLOAT, kalman.initial[0])
    PARAM("kalman.initialY", FLOAT, kalman.initial[1])
    PARAM("kalman.initialZ", FLOAT, kalman.initial[2])
    PARAM("kalman.initialYaw", FLOAT, kalman.initial[3])
    PARAM("supervisor.tmblChckEn", UINT8, supervisor.tumbleCheck)
    PARAM("supervisor.prefltTimeout", UINT16, supervisor.preflightTimeout)
    PARAM("supervisor.landedTimeout", UINT16, supervisor.landedTimeout)
    PARAM("usec.reset", UINT8, timerReset)
    PARAM("usd.logging", UINT8, deck.logging)
    READ_ONLY("usd.canLog", UINT8, deck.canLog)
    READ_ONLY("deck.bcUSD", UINT8, deck.fitted)
    READ_ONLY("system.selftestPassed", UINT8, selftestPassed)

    PRIVATE(FLOAT, platform)
    PRIVATE("P", physics)
    SIM_BODY_FIELDS(PRIVATE)
    PRIVATE(UINT8, truth.crashed)
    PRIVATE(UINT8, truth.touching)
    PRIVATE(UINT8, truth.motorsOn)
    PRIVATE(UINT8, truth.leftVolume)
    PRIVATE(FLOAT, truth.touchdownSpeed)
    PRIVATE(FLOAT, truth.low)
    PRIVATE(FLOAT, truth.high)
    PRIVATE(UINT32, truth.firstThrust)
    PRIVATE(UINT32, truth.firstFlip)
    PRIVATE(UINT32, truth.rowCount)
    PRIVATE("d", truth.rows)
    ON_BOARD(UINT32, tick)
    ON_BOARD("d", milliseconds)
    ON_BOARD("d", timerZero)
    ON_BOARD(UINT8, activeController)
    ON_BOARD(FLOAT, estimate)
    ON_BOARD(UINT8, selftestPassed)
    ON_BOARD(UINT8, supervisor.armed)
    ON_BOARD(UINT8, supervisor.armsItself)
    ON_BOARD(UINT8, supervisor.deckFault)
    ON_BOARD(UINT8, supervisor.stopPacket)
    ON_BOARD(UINT8, supervisor.recover)
    ON_BOARD(UINT32, supervisor.watchdog)
    ON_BOARD(UINT8, commander.state)
    ON_BOARD(UINT8, commander.count)
    ON_BOARD(UINT8, commander.streaming)
    ON_BOARD(FLOAT, commander.now)
    ON_BOARD(FLOAT, commander.start)
    ON_BOARD(UINT32, commander.setpointTick)
    ON_BOARD(FLOAT, commander.pieces)
    ON_BOARD(UINT8, commander.target.modes)
    ON_BOARD(FLOAT, commander.target.tilt)
    ON_BOARD(FLOAT, commander.target.thrust)
    SETPOINT(UINT32, mode)
    SETPOINT(FLOAT, position)
    SETPOINT(FLOAT, velocity)
    SETPOINT(FLOAT, acceleration)
    SETPOINT(FLOAT, jerk)
    SETPOINT(FLOAT, yaw)
    SETPOINT(FLOAT, yawRate)
    ON_BOARD(UINT32, deck.period)
    ON_BOARD(UINT32, deck.bufferSize)
    ON_BOARD(UINT8, deck.writer)
    ON_BOARD(UINT32, deck.busyBytes)
    ON_BOARD(UINT32, deck.used)
    ON_BOARD(UINT32, deck.requested)
    ON_BOARD(UINT32, deck.written)
    ON_BOARD(UINT8, deck.bytes)
    SD_EVENT(0)
    SD_EVENT(1)
    SD_EVENT(2)
    {0},
};
