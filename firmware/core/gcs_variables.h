/* The one list of our params and log variables, all in the group `gcs`.
 * Each entry is X(firmware type, C type, name). Group and name may total 24 characters.
 */
#ifndef GCS_VARIABLES_H
#define GCS_VARIABLES_H

#include <stdint.h>

/* Rises whenever uploads, params or log variables change their meaning. */
#define GCS_APP_VERSION 3
#define GCS_NO_FLIP 0xFFFF

/* Fields of GcsOrders. */
#define GCS_PARAMS(X)          \
  X(UINT32, uint32_t, trigger) \
  X(UINT8, uint8_t, request)   \
  X(UINT8, uint8_t, logFast)

/* Fields of GcsCore. */
#define GCS_READ_ONLY_PARAMS(X) X(UINT8, uint8_t, version)

#define GCS_LOG_VECTOR(X, prefix) \
  X(INT16, int16_t, prefix##x) X(INT16, int16_t, prefix##y) X(INT16, int16_t, prefix##z)

/* Fields of GcsTelemetry. */
#define GCS_LOGS(X)                                                             \
  GCS_LOG_VECTOR(X, )         /* position, mm */                                \
  GCS_LOG_VECTOR(X, v)        /* velocity, mm/s */                              \
  GCS_LOG_VECTOR(X, q)        /* attitude, 1/32767 */                           \
  X(INT16, int16_t, qw)                                                         \
  GCS_LOG_VECTOR(X, w)        /* body rate, 1/900 rad/s */                      \
  GCS_LOG_VECTOR(X, a)        /* specific force, cm/s² */                       \
  GCS_LOG_VECTOR(X, r)        /* position reference, mm */                      \
  GCS_LOG_VECTOR(X, t)        /* torque by rotors and air, µN m */              \
  X(INT16, int16_t, thrust)   /* delivered, 0.1 mN, less the hover trim */      \
  X(UINT16, uint16_t, flipT)  /* ms since the flip began, or GCS_NO_FLIP */     \
  X(UINT8, uint8_t, flipN)    /* the number of the last flip begun */           \
  X(UINT8, uint8_t, phase)    /* a GcsPhase */                                  \
  X(UINT8, uint8_t, alarms)

#define GCS_FIELD(firmwareType, cType, name) cType name;
typedef struct {
  GCS_LOGS(GCS_FIELD)
} GcsTelemetry;

#endif
