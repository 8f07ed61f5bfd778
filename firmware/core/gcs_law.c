#include "gcs_law.h"

GcsVec gcsLawForce(const GcsConfig *config, const GcsState *state, const GcsReference *reference,
                   const GcsLearned *learned) {
  GcsVec positionError = gcsSub(state->position, reference->position);
  GcsVec velocityError = gcsSub(state->velocity, reference->velocity);
  GcsVec force = gcsScale(gcsAdd(reference->acceleration, gcsVec(0.0f, 0.0f, GCS_GRAVITY)), config->mass);
  force = gcsAddScaled(force, positionError, -config->gains.position);
  force = gcsAddScaled(force, velocityError, -config->gains.velocity);
  force = gcsSub(force, learned->mean);
  if (learned->delta > 0.0f) {
    /* μ_r with the paper's exponent τ = 3, divided through by ε⁴ to stay within float32. */
    GcsVec eB = gcsAddScaled(velocityError, positionError, learned->c / config->mass);
    float ratio = learned->delta / learned->epsilon, s = ratio * gcsNorm(eB), cube = s * s * s;
    force = gcsAddScaled(force, eB, -learned->delta * ratio * cube / (cube * s + 1.0f));
  }
  return force;
}

GcsVec gcsLawTorque(const GcsConfig *config, const GcsState *state, const GcsReference *reference,
                    const GcsLearned *learned) {
  GcsVec inertia = config->inertia, rate = state->rate;
  GcsQuat error = gcsMultiply(gcsInverse(reference->attitude), state->attitude);
  GcsVec attitudeError = gcsScale(gcsImaginary(error), 2.0f * error.w); /* ½(R_dᵀR − RᵀR_d)ˇ */
  GcsVec wantedRate = gcsUnrotate(error, reference->rate);
  GcsVec rateError = gcsSub(rate, wantedRate);
  GcsVec turn = gcsSub(gcsUnrotate(error, reference->angularAcceleration), gcsCross(rate, wantedRate));

  GcsVec torque = gcsAdd(gcsCross(rate, gcsTimes(inertia, rate)), gcsTimes(inertia, turn));
  torque = gcsAddScaled(torque, attitudeError, -config->gains.attitude);
  torque = gcsAddScaled(torque, rateError, -config->gains.rate);
  torque = gcsSub(torque, learned->mean);
  if (learned->delta > 0.0f) {
    GcsVec weight = gcsVec(learned->c / inertia.x, learned->c / inertia.y, learned->c / inertia.z);
    GcsVec eA = gcsAdd(rateError, gcsTimes(weight, attitudeError));
    float delta = learned->delta;
    torque = gcsAddScaled(torque, eA, -delta * delta / (delta * gcsNorm(eA) + learned->epsilon));
  }
  return torque;
}
