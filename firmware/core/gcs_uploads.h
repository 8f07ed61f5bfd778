/* What the ground uploads, as it lies in memory: little-endian, with no padding. gcs/link/payloads.py writes it. */
#ifndef GCS_UPLOADS_H
#define GCS_UPLOADS_H

#include <stdint.h>

#include "gcs_math.h"

#define GCS_PLAN_SLOTS 4
#define GCS_PLAN_POINTS 160
#define GCS_PRIMITIVES 5
#define GCS_TABLE_INPUTS 4
#define GCS_TORQUE_VALUES (2025 * 2)
#define GCS_FORCE_VALUES (225 * 3)

typedef struct {
  float position, velocity, attitude, rate; /* the paper's k_r, k_v, k_R and k_ω */
} GcsGains;

typedef struct {
  float mass;
  GcsVec inertia;
  GcsGains gains;
  GcsVec centerOfMass;
  float drag; /* 1/s */
  float lever, yawRatio;
  float thrustCurve[4]; /* N from motor volts */
  float motorLag, motorDelay;
  float residualLag;    /* s: the lag that is left when the motors are led */
  float lookAhead; /* s by which the feed-forward is read early */
  float trimRate;  /* 1/s³: the integral gain in hover */
  float ideal;     /* not 0: thrust and torque act at once, and the firmware's state is exact */
  float aeroMoment[2]; /* N m per m/s, about x and y, at a hover's rotor speed */
  float imuDelay;      /* s, before the firmware's filters */
  float gyroScale;     /* its reading over the true rate */
} GcsConfig;

typedef enum { GCS_PLAN_SPLINE, GCS_PLAN_PRIMITIVES } GcsPlanKind;

/* A backflip in the plan's frame, which is the entry heading turned by `yaw`. */
typedef struct {
  uint16_t kind, count;
  float yaw;
  float flipSeconds, totalSeconds;
  float rotationStart, rotationEnd;
  float knotSeconds; /* spline only */
  float rateGain;    /* primitives only, N m s/rad */
  GcsGains gains;    /* from its start to the end of its way back; all 0 for the airframe's */
  /* Spline: uniform cubic B-spline points of x, z and pitch.
     Primitives: duration, collective acceleration and pitch acceleration. */
  float rows[GCS_PLAN_POINTS][3];
} GcsPlan;

/* A grid over (q_x, q_y, ω_x, ω_y), or over the flip's time if only the first axis has nodes. Values follow: the
   last axis runs fastest, each node's channels together. */
typedef struct {
  float low[GCS_TABLE_INPUTS], high[GCS_TABLE_INPUTS];
  uint8_t nodes[GCS_TABLE_INPUTS];
  float unit;              /* N or N m for one count */
  float delta, c, epsilon; /* of the robust term */
} GcsGrid;

static inline int gcsGridAxes(const GcsGrid *grid) { return grid->nodes[1] ? GCS_TABLE_INPUTS : 1; }

typedef struct {
  GcsGrid grid;
  int16_t values[GCS_TORQUE_VALUES]; /* roll and pitch torque */
} GcsTorqueTable;

typedef struct {
  GcsGrid grid;
  int16_t values[GCS_FORCE_VALUES]; /* force in the frame of the entry heading; over time, in the body's */
} GcsForceTable;

#endif
