#pragma once
/* An entry of either table of contents. As in the firmware, a name is quoted without being expanded. */
#include <stdint.h>

typedef struct {
  uint32_t type;
  const char *name;
  void *address;
  void (*callback)(void);
} StandInVariable;
