/* Which phase the copter is in. All transitions are in gcs_sequencer.c.
 *
 *   IDLE → FLYING → ENTRY → FLIP → RECOVERY → FLYING
 *   FLYING, ENTRY, RECOVERY → LANDING → LANDED → IDLE
 *
 * A zero setpoint, or a supervisor that forbids flight, stops the motors in any phase. Nothing else cuts
 * into FLIP. Only a re-arm request, with the setpoint at zero, leaves LANDED.
 */
#ifndef GCS_SEQUENCER_H
#define GCS_SEQUENCER_H

#include "gcs_estimator.h"
#include "gcs_flip.h"
#include "gcs_landing.h"

typedef enum { GCS_IDLE, GCS_FLYING, GCS_ENTRY, GCS_FLIP, GCS_RECOVERY, GCS_LANDING, GCS_LANDED } GcsPhase;

typedef enum { GCS_REQUEST_NONE, GCS_REQUEST_LAND, GCS_REQUEST_LAND_BLIND, GCS_REQUEST_REARM } GcsRequest;

/* Each alarm but a refused trigger means "land", and stays until the re-arm. */
enum {
  GCS_ALARM_ORDERED = 1,
  GCS_ALARM_BLIND = 2, /* poses stopped or are not to be trusted; those that return may be stale */
  GCS_ALARM_SETPOINT = 4,
  GCS_ALARM_ARITHMETIC = 8,
  GCS_ALARM_TRIGGER_REFUSED = 16,
  GCS_ALARM_CONTRADICTED = 32 /* at take-off, the poses did not move as the IMU did; comes with BLIND */
};

/* Written by the param task at any moment; each field in one store. */
typedef struct {
  /* Bits 0-7: the flip's number, not 0 and not the last one's. 8-11: slot. 12-15: a GcsController.
     16-31: the low bits of the tick at which to begin, so that a late trigger flies nothing. */
  volatile uint32_t trigger;
  volatile uint8_t request; /* a GcsRequest; cleared when taken */
} GcsOrders;

typedef struct {
  GcsPhase phase;
  uint8_t alarms;
  uint8_t flipNumber, nextFlipNumber;
  uint32_t lastTrigger;
  uint32_t takeoffTick, flipTick;
  float takeoffHeight, yaw;
  GcsFlip flip;
  GcsLanding landing;
} GcsSequencer;

/* Once each control period. */
void gcsSequencerStep(GcsSequencer *sequencer, GcsOrders *orders, const GcsMemory *memory,
                      const GcsEstimator *estimator, const GcsInput *input);

static inline bool gcsMotorsTurn(GcsPhase phase) { return phase != GCS_IDLE && phase != GCS_LANDED; }

static inline float gcsFlipTime(const GcsSequencer *sequencer, uint32_t tick) {
  return (float)(int32_t)(tick - sequencer->flipTick) * GCS_TICK_SECONDS;
}

#endif
