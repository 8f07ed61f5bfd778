/* From the thrust and torque wanted to what the firmware must be told, given that rotors lag.
 *
 * The paper's attitude loop is unstable with a real motor's 72 ms. So we model each rotor's speed and
 * overdrive it, which leaves the shorter `residualLag`.
 */
#ifndef GCS_ROTORS_H
#define GCS_ROTORS_H

#include "gcs_io.h"
#include "gcs_uploads.h"

#define GCS_DELAY_STEPS 12
#define GCS_TURNING_RATE 2.0f /* rad/s */

typedef struct {
  float volts;
  float load; /* the mean squared duty */
} GcsSupply;

typedef struct {
  GcsSupply supply;    /* the battery, at the last command */
  float speed[4];      /* as the volts that would hold it; ahead of the real rotor by the motor's delay */
  float smoothBattery; /* the firmware's low-passed voltage, by which it divides */
  GcsWrench history[GCS_DELAY_STEPS];
  int newest;
  GcsWrench delivered; /* now, by the model */
} GcsRotors;

void gcsRotorsInit(GcsRotors *rotors);
/* One of these two is called each control period. `rate` is how fast the copter turns, in rad/s. */
GcsWrench gcsRotorsDrive(GcsRotors *rotors, const GcsConfig *config, const GcsPlatform *platform,
                         GcsWrench wanted, float battery, float rate);
void gcsRotorsCoast(GcsRotors *rotors, const GcsConfig *config, float battery);
/* The air's moment on the turning rotors, `ahead` seconds from this state: their leading side rises. */
GcsVec gcsRotorsAirMoment(const GcsRotors *rotors, const GcsConfig *config, const GcsState *state, float ahead);

#endif
