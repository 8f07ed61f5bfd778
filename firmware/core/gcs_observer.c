#include "gcs_observer.h"

#include "gcs_table.h"

#define DT GCS_CONTROL_SECONDS
/* s, of each of two lags. Less would pass the IMU's vibration on to the motors, which the climb drives to their limit. */
#define SMOOTHING 0.02f

static void follow(GcsWrench *slow, GcsWrench quick) {
  slow->thrust += (quick.thrust - slow->thrust) * (DT / SMOOTHING);
  slow->torque = gcsAddScaled(slow->torque, gcsSub(quick.torque, slow->torque), DT / SMOOTHING);
}

GcsWrench gcsObserve(GcsObserver *observer, const GcsConfig *config, const GcsState *state, const GcsTrim *trim,
                     const GcsWrench *delivered, const GcsFlip *flip, float time) {
  GcsVec rate = state->rate, inertia = config->inertia;
  GcsVec torque = gcsScale(gcsTimes(inertia, gcsSub(rate, trim->lastRate)), 1.0f / DT);
  torque = gcsAdd(torque, gcsCross(rate, gcsTimes(inertia, rate)));
  torque = gcsAddScaled(gcsSub(torque, delivered->torque), trim->imbalance, -delivered->thrust);
  /* Of the centre of mass, since the IMU's swing about it is no force. */
  GcsVec velocity = gcsAdd(state->velocity, gcsRotate(state->attitude, gcsCross(rate, config->centerOfMass)));
  GcsVec push = gcsScale(gcsSub(velocity, observer->lastVelocity), 1.0f / DT);
  push = gcsAddScaled(gcsAdd(push, gcsVec(0.0f, 0.0f, GCS_GRAVITY)), velocity, config->drag);
  float thrust = config->mass * gcsDot(push, gcsBodyZ(state->attitude)) - delivered->thrust / trim->thrustScale;
  observer->lastVelocity = velocity;

  float largestTorque = 0.0f, largestThrust = 0.0f;
  if (flip && flip->robust && gcsGridAxes(&flip->torqueTable->grid) == 1) {
    const GcsTorqueTable *torques = flip->torqueTable;
    const GcsForceTable *forces = flip->forceTable;
    const float input[GCS_TABLE_INPUTS] = {gcsTableTime(flip->plan, time)};
    if (time >= 0.0f) torque = gcsSub(torque, gcsTableLookup(&torques->grid, torques->values, 2, input));
    if (time >= 0.0f && forces) thrust -= gcsTableLookup(&forces->grid, forces->values, 3, input).z;
    largestTorque = torques->grid.delta;
    largestThrust = forces ? forces->grid.delta : 0.0f;
  }
  GcsWrench *missed = &observer->missed;
  torque.z = 0.0f;
  follow(&observer->rough, (GcsWrench){thrust, torque});
  follow(missed, observer->rough);
  if (largestTorque == 0.0f) return (GcsWrench){0};
  return (GcsWrench){gcsClamp(missed->thrust, -largestThrust, largestThrust), gcsLimit(missed->torque, largestTorque)};
}
