#pragma once
/* Only the members that a controller of ours may use. */
#include <stdbool.h>
#include <stdint.h>

typedef uint32_t stabilizerStep_t;
typedef enum { modeDisable, modeAbs, modeVelocity } StandInMode;
typedef enum { controlModeLegacy, controlModeForceTorque, controlModeForce } StandInControlMode;

typedef struct { float x, y, z; } Axis3f;
typedef struct { uint32_t timestamp; float x, y, z; } point_t;
typedef struct { uint32_t timestamp; float roll, pitch, yaw; } attitude_t;
typedef struct { float x, y, z, w; } quaternion_t;

typedef struct {
  float thrustSi, torqueX, torqueY, torqueZ;
  StandInControlMode controlMode;
} control_t;

typedef struct {
  attitude_t attitude, attitudeRate;
  quaternion_t attitudeQuaternion;
  float thrust;
  point_t position, velocity, acceleration, jerk;
  struct { StandInMode x, y, z, roll, pitch, yaw, quat; } mode;
} setpoint_t;

typedef struct { Axis3f acc, gyro; } sensorData_t;

typedef struct {
  quaternion_t attitudeQuaternion;
  point_t position, velocity;
} state_t;

void controllerOutOfTreeInit(void);
bool controllerOutOfTreeTest(void);
void controllerOutOfTree(control_t *, const setpoint_t *, const sensorData_t *, const state_t *, stabilizerStep_t);
