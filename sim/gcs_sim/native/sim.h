/* The millisecond loop of one virtual Crazyflie: body, sensors, and a stand-in for the firmware around our core.
 * Python reaches every field by name, through the table in fields.c.
 */
#ifndef SIM_H
#define SIM_H

#include <stddef.h>

#include "body.h"
#include "gcs_core.h"

#define SIM_DT 0.001f /* s: a tick, and what the firmware takes a step for */
#define SIM_PI 3.14159265f
#define SIM_PIECES 255 /* compressed ones are laid out as plain ones */
#define SIM_SD_EVENTS 3
#define SIM_SD_VARIABLES 20
#define SIM_SD_BYTES 32768
#define SIM_TRUTH_ROWS 256
#define SIM_TRUTH_COLUMNS 21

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
  uint8_t state, armed, stopPacket, stopParam, recover, tumbleCheck, armsItself, deckFault;
  uint8_t suspects;         /* a bit for each motor whose RPM was last out of its range */
  uint8_t unarmed, blocked; /* those of them that the console is yet to name, for either check */
  uint16_t info, preflightTimeout, landedTimeout;
  uint32_t entered, lastThrust, tiltedSince, watchdog, rpmSince;
} SimSupervisor;

/* What differs between the firmware's builds, beyond the GcsPlatform. Thrusts are one motor's. */
typedef struct {
  float leastThrust, fullThrust; /* N: below the first a motor gets no duty; the second is a full count */
  float baseCount, rateGain;     /* of the stock PID */
  uint16_t idle;                 /* the least duty while the motors may run, in counts */
} SimBuild;

typedef enum { SIM_PLANNER_IDLE, SIM_PLANNER_FLYING, SIM_PLANNER_LANDING, SIM_PLANNER_DISABLED } SimPlannerState;

/* What a setpoint gives, sideways or upwards, and in yaw. */
typedef enum { SIM_ANGLE = 0, SIM_THRUST = 0, SIM_RATE, SIM_VELOCITY, SIM_BODY_VELOCITY, SIM_POSITION } SimHold;
typedef enum { SIM_YAW_RATE, SIM_YAW_ANGLE, SIM_YAW_QUATERNION } SimYaw;

typedef struct {
  uint8_t level, height, yaw;
} SimModes;

/* All zeros stop the motors. */
typedef struct {
  GcsSetpoint setpoint;
  SimModes modes;
  float tilt[2]; /* roll and pitch, right-handed: degrees, or degrees/s */
  float thrust;  /* counts */
} SimTarget;

typedef struct {
  uint8_t state, count;
  uint8_t streaming; /* streamed setpoints outrank the planner until the notify */
  uint32_t setpointTick;
  float now, start; /* s on the microsecond timer; a float grows coarse with the hours */
  float pieces[SIM_PIECES][33]; /* eight coefficients each of x, y, z and yaw, then the duration */
  SimTarget target;
} SimCommander;

typedef struct {
  struct {
    float position[3], velocity[3], attitude[3], rate[3];
  } integrals;
  float wanted[3], lastAngles[3], lastRates[3]; /* degrees, and degrees/s */
  float thrust;                                 /* counts */
  SimModes modes;
} SimStock;

typedef enum { SIM_WRITER_ASLEEP, SIM_WRITER_OPENING, SIM_WRITER_WRITING } SimWriter;

typedef struct {
  uint16_t id, count;
  uint32_t offsets[SIM_SD_VARIABLES], sizes[SIM_SD_VARIABLES];
} SimSdEvent;

typedef struct {
  uint8_t logging, canLog, fitted, writer;
  float writeRate;                  /* B/s */
  uint32_t period;                  /* steps, of fixedFrequency; 0 for none */
  uint32_t bufferSize;              /* rows beyond the buffer are lost while the file is being created */
  uint32_t used, busyBytes, requested, written;
  SimSdEvent events[SIM_SD_EVENTS]; /* fixedFrequency, gcsFlip, gcsDrive */
  uint8_t bytes[SIM_SD_BYTES];
} SimDeck;

/* All that a reboot wipes. */
typedef struct {
  double milliseconds; /* truly, since boot */
  double timerZero;    /* the milliseconds at which the microsecond timer was reset */
  uint64_t microseconds;
  uint32_t tick, steps;
  uint8_t timerReset, controller, activeController, estimator, selftestPassed;
  SimFilter gyroFilter[3], forceFilter[3];
  GcsVec gyro, specificForce, gyroDegrees, forceG;
  GcsVec posePosition;
  GcsQuat poseAttitude;
  GcsPoseNote poseNote;
  uint16_t poseTick, batteryMillivolts, pwm[4], rpm[4];
  float battery, smoothBattery;
  GcsState estimate;
  SimStock stock;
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
  uint32_t firstThrust, firstFlip; /* ms on the lab's clock; 0 until then */
  uint32_t rowCount;
  double rows[SIM_TRUTH_ROWS][SIM_TRUTH_COLUMNS];
} SimTruth;

typedef struct {
  uint32_t steps; /* since the lab's start; each lasts body.stepSeconds, by the gyro's own clock */
  GcsPlatform platform;
  SimBuild build;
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
void simKalmanStep(SimKalman *kalman, GcsVec gyro, GcsVec specificForce, bool flying, float stepSeconds);
void simKalmanPose(SimKalman *kalman, GcsVec position, const GcsQuat *attitude);
GcsState simKalmanState(const SimKalman *kalman);

void simSupervise(SimFirmware *firmware, bool checksRpm);
bool simCanFly(const SimSupervisor *supervisor);
bool simMotorsMayRun(const SimSupervisor *supervisor);
void simCommand(SimFirmware *firmware);
bool simPlanActive(const SimCommander *commander);
bool simPlanFinished(const SimCommander *commander);
SimTarget simTarget(const SimFirmware *firmware);
GcsWrench simStockControl(SimCopter *copter, const SimTarget *target, bool outer);
void simDistribute(SimFirmware *firmware, const GcsPlatform *platform, const SimBuild *build);
void simDeckSample(SimCopter *copter, const GcsOutput *output);

extern const GcsVec SIM_MOTOR_SIGNS[4];

#endif
