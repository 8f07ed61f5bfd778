/* What passes between the core and whatever hosts it: the firmware's glue, or the simulator. */
#ifndef GCS_IO_H
#define GCS_IO_H

#include <stdint.h>

#include "gcs_math.h"
#include "gcs_pose_note.h"

#define GCS_TICK_SECONDS 0.001f
#define GCS_STEP_SECONDS 0.001f    /* between calls, to within 0.5 %: the gyro's own clock paces them */
#define GCS_CONTROL_SECONDS 0.002f /* between new outputs, likewise */

/* The constants with which the firmware turns thrust and torque into motor volts, and the mass that it assumes. */
typedef struct {
  float lever, yawRatio;
  float thrustCurve[4];
  float mass;
} GcsPlatform;

typedef enum {
  GCS_SETPOINT_OFF,
  GCS_SETPOINT_POSITION,
  GCS_SETPOINT_LEVEL, /* the supervisor's LevelOut: only the height counts */
  GCS_SETPOINT_OTHER  /* velocities, or angles and raw thrust: we do not fly those */
} GcsSetpointMode;

typedef struct {
  uint32_t mode; /* a GcsSetpointMode */
  GcsVec position, velocity, acceleration, jerk;
  float yaw, yawRate;
} GcsSetpoint;

typedef struct {
  uint32_t tick;        /* ms since boot, as in the log's time stamps */
  GcsVec gyro;          /* rad/s, after the firmware's filter */
  GcsVec specificForce; /* m/s², after the firmware's filter */
  GcsState estimate;    /* the firmware's; its rate is not read */
  GcsVec posePosition;  /* the last external pose received */
  GcsQuat poseAttitude; /* unchanged by a position-only packet */
  uint32_t poseTick;    /* changes with each pose */
  GcsPoseNote poseNote;
  GcsSetpoint setpoint;
  float battery; /* V */
  bool canFly;
} GcsInput;

typedef struct {
  GcsWrench wrench;       /* for the firmware's force-torque mode */
  bool logFlip, logDrive; /* trigger the SD events gcsFlip and gcsDrive now */
} GcsOutput;

#endif
