/* Which phase the copter is in. All transitions are in gcs_sequencer.c.
 *
 *   IDLE → FLYING → ENTRY → FLIP → RECOVERY → FLYING
 *   FLYING, ENTRY, RECOVERY → LANDING → LANDED → IDLE
 *
 * A zero setpoint, or a supervisor that forbids flight, stops the motors in any phase. A climb that goes wrong ends
 * FLIP early, and RECOVERY then glides back to the setpoint. Nothing else cuts into FLIP. Only a re-arm request, with the setpoint at zero, leaves LANDED.
 */
#ifndef GCS_SEQUENCER_H
#define GCS_SEQUENCER_H

#include "gcs_climb.h"
#include "gcs_estimator.h"
#include "gcs_flip.h"
#include "gcs_landing.h"
#include "gcs_stream.h"

typedef enum { GCS_IDLE, GCS_FLYING, GCS_ENTRY, GCS_FLIP, GCS_RECOVERY, GCS_LANDING, GCS_LANDED } GcsPhase;

typedef enum {
  GCS_REQUEST_NONE,
  GCS_REQUEST_LAND,
  GCS_REQUEST_LAND_BLIND,
  GCS_REQUEST_REARM,
  GCS_REQUEST_END_STREAM /* once the planner has been brought to where the stream rests */
} GcsRequest;

/* Those about a flip stay until the next trigger. Each other alarm means "land", and stays until the re-arm. */
enum {
  GCS_ALARM_ORDERED = 1,
  GCS_ALARM_BLIND = 2, /* poses stopped or are not to be trusted; those that return may be stale */
  GCS_ALARM_SETPOINT = 4,
  GCS_ALARM_ARITHMETIC = 8,
  GCS_ALARM_TRIGGER_REFUSED = 16,
  GCS_ALARM_CONTRADICTED = 32, /* at take-off, the poses did not move as the IMU did; comes with BLIND */
  GCS_ALARM_FLIP_STRAYED = 64, /* the flip was abandoned, since its climb left the plan */
  GCS_ALARM_FLIP_DRAINED = 128 /* or since the battery gave out */
};
#define GCS_ABANDONED (GCS_ALARM_FLIP_STRAYED | GCS_ALARM_FLIP_DRAINED)

/* Written by the param task at any moment; each field in one store. */
typedef struct {
  /* Bits 0-7: the flip's number, not 0 and not the last one's. 8-11: slot. 12-15: a GcsController.
     16-31: the low bits of the tick at which to begin, so that a late trigger flies nothing. */
  volatile uint32_t trigger;
  volatile uint8_t request; /* a GcsRequest; cleared when taken */
  volatile uint8_t logFast; /* not 0: the SD card gets this flight at 250 Hz; cleared when the motors stop */
} GcsOrders;

typedef struct {
  GcsPhase phase;
  uint8_t alarms;
  uint8_t flipNumber, nextFlipNumber;
  uint32_t lastTrigger;
  uint32_t takeoffTick, flipTick;
  float takeoffHeight, yaw;
  GcsFlip flip;
  GcsClimb climb;
  GcsSetpoint wayBack; /* from an abandoned flip */
  GcsLanding landing;
  GcsStream stream; /* only in FLYING */
} GcsSequencer;

/* Once each control period. */
void gcsSequencerStep(GcsSequencer *sequencer, GcsOrders *orders, const GcsMemory *memory,
                      const GcsEstimator *estimator, const GcsInput *input);
/* After it. Abandons a flip whose climb is going wrong. */
void gcsWatchClimb(GcsSequencer *sequencer, const GcsConfig *config, const GcsState *state, GcsSupply supply,
                   uint32_t tick);

static inline bool gcsMotorsTurn(GcsPhase phase) { return phase != GCS_IDLE && phase != GCS_LANDED; }

/* What is flown outside a flip, its recovery and our own landing. */
static inline const GcsSetpoint *gcsOrdered(const GcsSequencer *s, const GcsInput *input) {
  return s->stream.active ? &s->stream.path : &input->setpoint;
}

/* Whether the flip's plan is being flown, its way back included. */
static inline bool gcsOnPlan(const GcsSequencer *s) {
  return s->phase == GCS_FLIP || (s->phase == GCS_RECOVERY && !(s->alarms & GCS_ABANDONED));
}

static inline float gcsFlipTime(const GcsSequencer *sequencer, uint32_t tick) {
  return (float)(int32_t)(tick - sequencer->flipTick) * GCS_TICK_SECONDS;
}

#endif
