/* The on-board core: all that the firmware's glue and the simulator need to include. */
#ifndef GCS_CORE_H
#define GCS_CORE_H

#include "gcs_cruise.h"
#include "gcs_rotors.h"
#include "gcs_sequencer.h"
#include "gcs_variables.h"

typedef struct {
  GcsOrders orders;
  GcsTelemetry telemetry;
  uint8_t version;
  GcsMemory memory;

  GcsPlatform platform;
  GcsConfig config; /* a copy, since the upload may change under us */
  GcsEstimator estimator;
  GcsEstimator reckoning; /* through a take-off, the same without poses */
  bool reckons;
  GcsSequencer sequencer;
  GcsRotors rotors;
  GcsTrim trim;
  GcsVec target;
  GcsWrench command;
  uint32_t steps;
} GcsCore;

/* On a zeroed GcsCore at boot, and again whenever the controller is selected. Keeps the uploads. */
void gcsInit(GcsCore *core, const GcsPlatform *platform);
/* Each millisecond. The wrench is new on every second call, and always finite. */
GcsOutput gcsStep(GcsCore *core, const GcsInput *input);

#endif
