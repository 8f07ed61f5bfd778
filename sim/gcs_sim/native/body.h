/* The physical copter, as the plant describes it. A reboot changes none of this. */
#ifndef SIM_BODY_H
#define SIM_BODY_H

#include <stdint.h>

#include "gcs_math.h"

#define SIM_DELAY_STEPS 64

/* Pointers into one MuJoCo model of a single free body, and mj_step. */
typedef struct {
  void (*step)(const void *model, void *data);
  const void *model;
  void *data;
  double *qpos, *qvel, *qacc, *applied, *constraint;
} SimPhysics;

/* The memory of one second-order filter. */
typedef struct {
  float first, second;
} SimFilter;

typedef struct {
  GcsVec rate, specificForce;
  float volts;
} SimSensed;

typedef struct {
  uint8_t ideal, rotorDrag, brushless, reportsRpm;
  double stepSeconds;
  float mass, drag, lever, yawRatio, largestThrust;
  float hoverVolts; /* the rotor speed at which the air's effects were measured */
  float thrustCurve[4], rotorStrength[4];
  float motorLag, motorLagDown, motorDelay;
  float aeroMoment[2], yawTorque, residualTorque, residualThrust;
  float capacity /* A s */, fullCurrent, sag, batteryDelay, batteryStep;
  double charge;
  float gyroNoise, accelerometerNoise, gyroScale, imuDelay;
  GcsVec gyroBias, accelerometerBias, imuAskew;
  float vibration[6][3]; /* gyro, then accelerometer: gain, and the high-pass and low-pass corners */
  GcsVec disturbance;    /* N m: the amplitude of the paper's torque */
  GcsVec wind;           /* N */
  float downwash;        /* N, downwards, from the copters above */
  uint64_t random;

  float duty[SIM_DELAY_STEPS][4], speed[4], volts;
  float spin;       /* the rotors' mean speed, 1 in a hover */
  GcsVec residual;  /* of unit variance: roll torque, pitch torque, thrust */
  GcsWrench wrench; /* delivered */
  GcsVec specificForce;
  SimSensed sensed[SIM_DELAY_STEPS];
  SimFilter vibrationFilters[6][2];
  uint32_t restingSteps;
} SimBody;

/* What Python sets and reads: X(a letter of its struct module, the path in a SimCopter). */
#define SIM_BODY_FIELDS(X)                                                                                \
  X("B", body.ideal) X("B", body.rotorDrag) X("d", body.stepSeconds)                                      \
  X("B", body.brushless) X("B", body.reportsRpm) X("f", body.hoverVolts)                                  \
  X("f", body.mass) X("f", body.drag) X("f", body.lever) X("f", body.yawRatio) X("f", body.largestThrust) \
  X("f", body.thrustCurve) X("f", body.rotorStrength)                                                     \
  X("f", body.motorLag) X("f", body.motorLagDown) X("f", body.motorDelay)                                 \
  X("f", body.aeroMoment) X("f", body.yawTorque) X("f", body.residualTorque) X("f", body.residualThrust)  \
  X("f", body.capacity) X("f", body.fullCurrent) X("f", body.sag) X("d", body.charge) X("f", body.volts)  \
  X("f", body.batteryDelay) X("f", body.batteryStep)                                                      \
  X("f", body.gyroNoise) X("f", body.accelerometerNoise) X("f", body.gyroScale) X("f", body.imuDelay)     \
  X("f", body.gyroBias) X("f", body.accelerometerBias) X("f", body.imuAskew) X("f", body.vibration)       \
  X("f", body.disturbance) X("f", body.wind) X("f", body.downwash) X("f", body.wrench.thrust) X("Q", body.random)

uint16_t simRpm(const SimBody *body, int motor);

/* Six independent draws of unit variance. */
void simGaussians(uint64_t *random, GcsVec *a, GcsVec *b);

#endif
