#include "gcs_observer.h"

#include "gcs_table.h"

#define DT GCS_CONTROL_SECONDS
/* s. Shorter would pass the IMU's vibration on to the motors, which the climb drives to their limit. */
#define TORQUE_SECONDS 0.05f
#define THRUST_SECONDS 0.05f

GcsWrench gcsObserve(GcsObserver *observer, const GcsConfig *config, const GcsState *state, const GcsTrim *trim,
                     const GcsWrench *delivered, const GcsFlip *flip, float time) {
  GcsVec rate = state->rate, inertia = config->inertia;
  GcsVec torque = gcsScale(gcsTimes(inertia, gcsSub(rate, trim->lastRate)), 1.0f / DT);
  torque = gcsAdd(torque, gcsCross(rate, gcsTimes(inertia, rate)));
  torque = gcsAddScaled(gcsSub(torque, delivered->torque), trim->imbalance, -delivered->thrust);
  GcsVec push = gcsScale(gcsSub(state->velocity, observer->lastVelocity), 1.0f / DT);
  push = gcsAddScaled(gcsAdd(push, gcsVec(0.0f, 0.0f, GCS_GRAVITY)), state->velocity, config->drag);
  float thrust = config->mass * gcsDot(push, gcsBodyZ(state->attitude)) - delivered->thrust / trim->thrustScale;
  observer->lastVelocity = state->velocity;

  float largestTorque = 0.0f, largestThrust = 0.0f;
  if (flip && flip->robust && gcsGridAxes(&flip->torqueTable->grid) == 1) {
    const float input[GCS_TABLE_INPUTS] = {gcsTableTime(flip->plan, time)};
    torque = gcsSub(torque, gcsTableLookup(&flip->torqueTable->grid, flip->torqueTable->values, 2, input));
    largestTorque = flip->torqueTable->grid.delta;
    if (flip->forceTable) {
      thrust -= gcsTableLookup(&flip->forceTable->grid, flip->forceTable->values, 3, input).z;
      largestThrust = flip->forceTable->grid.delta;
    }
  }
  GcsWrench *missed = &observer->missed;
  torque.z = 0.0f;
  missed->torque = gcsAddScaled(missed->torque, gcsSub(torque, missed->torque), DT / TORQUE_SECONDS);
  missed->thrust += (thrust - missed->thrust) * (DT / THRUST_SECONDS);
  if (largestTorque == 0.0f) return (GcsWrench){0};
  return (GcsWrench){gcsClamp(missed->thrust, -largestThrust, largestThrust), gcsLimit(missed->torque, largestTorque)};
}
