/* The on-board core: all that the firmware's glue and the simulator need to include. */
#ifndef GCS_CORE_H
#define GCS_CORE_H

#include "gcs_tracking.h"
#include "gcs_observer.h"
#include "gcs_rotors.h"
#include "gcs_sequencer.h"
#include "gcs_takeoff.h"
#include "gcs_trim.h"
#include "gcs_variables.h"

typedef struct {
  GcsOrders orders;
  GcsTelemetry telemetry;
  uint8_t version;
  GcsMemory memory;

  GcsPlatform platform;
  GcsConfig config; /* a copy, since the upload may change under us */
  GcsEstimator estimator;
  GcsTakeoffCheck takeoff;
  GcsSequencer sequencer;
  GcsRotors rotors;
  GcsTrim trim;
  GcsObserver observer;
  GcsState state;      /* the estimate, with the trim's attitude */
  GcsWrench delivered; /* by the rotors and the air, as far as the airframe knows them */
  GcsVec target;
  GcsWrench command;
  uint32_t steps;
} GcsCore;

/* On a zeroed GcsCore at boot, and again whenever the controller is selected. Keeps the uploads. */
void gcsInit(GcsCore *core, const GcsPlatform *platform);
/* Each millisecond. The wrench is new on every second call, and always finite. */
GcsOutput gcsStep(GcsCore *core, const GcsInput *input);

#endif
