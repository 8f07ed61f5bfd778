/* The millisecond loop of one virtual Crazyflie: body, sensors, and a stand-in for the firmware around our core.
 * Python reaches every field by name, through the table in fields.c.
 */
#ifndef SIM_H
#define SIM_H

#include <stddef.h>

#include "gcs_core.h"

#define SIM_DT 0.001f
#define SIM_PI 3.14159265f
#define SIM_DELAY_STEPS 32
#define SIM_PIECES 31
#define SIM_SD_EVENTS 3
#define SIM_SD_VARIABLES 20
#define SIM_SD_BYTES 32768
#define SIM_TRUTH_ROWS 256
#define SIM_TRUTH_COLUMNS 21

/* Pointers into one MuJoCo model of a single free body, and mj_step. */
typedef struct {
  void (*step)(const void *model, void *data);
  const void *model;
  void *data;
  double *qpos, *qvel, *qacc, *applied, *constraint;
} SimPhysics;

typedef struct {
  uint8_t ideal;
  float mass, drag, lever, yawRatio, largestThrust;
  float thrustCurve[4], rotorStrength[4];
  float motorLag, motorDelay;
  float capacity /* A s */, fullCurrent, sag;
  double charge;
  float gyroNoise, accelerometerNoise, gyroScale;
  GcsVec gyroBias, accelerometerBias;
  GcsVec disturbance; /* N m: the amplitude of the paper's torque */
  GcsVec wind;        /* N */
  uint64_t random;

  float duty[SIM_DELAY_STEPS][4], speed[4], volts;
  GcsWrench wrench; /* delivered */
  GcsVec specificForce;
  uint32_t restingSteps;
} SimBody;

typedef struct {
  float state[2][3];
} SimFilter;

typedef struct {
  uint8_t reset;
  float positionStdDev, attitudeStdDev, initial[4];
  float state[9]; /* position, body-frame velocity, attitude error */
  float covariance[9][9];
  GcsQuat attitude;
  GcsVec gyroSum, forceSum;
  int samples;
} SimKalman;

typedef enum {
  SIM_CHECKS_NOT_PASSED,
  SIM_CHECKS_PASSED,
  SIM_ARMING,
  SIM_READY,
  SIM_FLYING,
  SIM_LEVEL_OUT,
  SIM_LANDED,
  SIM_RESET,
  SIM_FREE_FALL,
  SIM_LOCKED,
  SIM_CRASHED
} SimSupervisorState;

typedef struct {
  uint8_t state, armed, stopPacket, stopParam, recover, tumbleCheck;
  uint16_t info, preflightTimeout, landedTimeout;
  uint32_t entered, lastThrust, tiltedSince, watchdog;
} SimSupervisor;

typedef enum { SIM_PLANNER_IDLE, SIM_PLANNER_FLYING, SIM_PLANNER_LANDING } SimPlannerState;

typedef struct {
  uint8_t state, count;
  uint8_t streaming; /* streamed setpoints outrank the planner until the notify */
  uint32_t start, setpointTick;
  float pieces[SIM_PIECES][33]; /* eight coefficients each of x, y, z and yaw, then the duration */
  GcsSetpoint setpoint;
} SimCommander;

typedef struct {
  uint16_t id, count;
  uint32_t offsets[SIM_SD_VARIABLES], sizes[SIM_SD_VARIABLES];
} SimSdEvent;

typedef struct {
  uint8_t logging, canLog, fitted;
  uint32_t period;                  /* ms, of fixedFrequency; 0 for none */
  uint32_t bufferSize, busyUntil;   /* rows beyond the buffer are lost while the file is being created */
  uint32_t used, busyBytes, requested, written;
  SimSdEvent events[SIM_SD_EVENTS]; /* fixedFrequency, gcsFlip, gcsDrive */
  uint8_t bytes[SIM_SD_BYTES];
} SimDeck;

/* All that a reboot wipes. */
typedef struct {
  uint32_t tick;
  uint8_t controller, activeController, estimator, selftestPassed;
  SimFilter gyroFilter, forceFilter;
  GcsVec gyro, specificForce, gyroDegrees, forceG;
  GcsVec posePosition;
  GcsQuat poseAttitude;
  uint16_t poseTick, batteryMillivolts, pwm[4];
  float battery, smoothBattery;
  GcsState estimate;
  GcsVec stockIntegral, stockLastGyro;
  GcsWrench command;
  SimKalman kalman;
  SimSupervisor supervisor;
  SimCommander commander;
  SimDeck deck;
  GcsCore core;
} SimFirmware;

typedef struct {
  uint8_t crashed, touching, motorsOn, leftVolume;
  float touchdownSpeed, low[3], high[3];
  uint32_t firstThrust, firstFlip; /* in steps; 0 until then */
  uint32_t rowCount;
  double rows[SIM_TRUTH_ROWS][SIM_TRUTH_COLUMNS];
} SimTruth;

typedef struct {
  uint32_t steps; /* the lab's clock, ms */
  GcsPlatform platform;
  SimPhysics physics;
  SimBody body;
  SimTruth truth;
  SimFirmware firmware;
} SimCopter;

GcsState simTrueState(const SimCopter *copter);
void simSense(SimCopter *copter, const GcsState *truth);
void simMove(SimCopter *copter, const GcsState *truth);
void simObserve(SimCopter *copter, const GcsState *truth);

void simKalmanReset(SimKalman *kalman);
void simKalmanStep(SimKalman *kalman, GcsVec gyro, GcsVec specificForce, bool flying);
void simKalmanPose(SimKalman *kalman, GcsVec position, const GcsQuat *attitude);
GcsState simKalmanState(const SimKalman *kalman);

void simSupervise(SimFirmware *firmware);
bool simCanFly(const SimSupervisor *supervisor);
void simCommand(SimFirmware *firmware);
GcsWrench simStockControl(SimFirmware *firmware, const GcsSetpoint *setpoint);
void simDistribute(SimFirmware *firmware, const GcsPlatform *platform);
void simDeckSample(SimCopter *copter, const GcsOutput *output);

extern const GcsVec SIM_MOTOR_SIGNS[4];

#endif
