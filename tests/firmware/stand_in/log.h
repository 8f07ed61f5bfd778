#pragma once
#include <stdbool.h>

#include "variable.h"

enum { LOG_UINT8 = 1, LOG_UINT16, LOG_UINT32, LOG_INT8, LOG_INT16, LOG_INT32, LOG_FLOAT };

#define LOG_GROUP_START(group) const StandInVariable standInLogs[] = {{0, #group, 0, 0},
#define LOG_ADD(kind, label, place) {kind, #label, (void *)(place), 0},
#define LOG_GROUP_STOP(group) {0, 0, 0, 0}};

typedef uint16_t logVarId_t;
logVarId_t logGetVarId(const char *group, const char *name);
bool logVarIdIsValid(logVarId_t id);
float logGetFloat(logVarId_t id);
unsigned int logGetUint(logVarId_t id);
