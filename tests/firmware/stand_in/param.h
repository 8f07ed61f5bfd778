#pragma once
#include "variable.h"

enum { PARAM_FLOAT = 0x06, PARAM_UINT8 = 0x08, PARAM_UINT16 = 0x09, PARAM_UINT32 = 0x0A, PARAM_RONLY = 0x40 };

#define PARAM_GROUP_START(group) const StandInVariable standInParams[] = {{0, #group, 0, 0},
#define PARAM_ADD(kind, label, place) {kind, #label, (void *)(place), 0},
#define PARAM_ADD_WITH_CALLBACK(kind, label, place, written) {kind, #label, (void *)(place), written},
#define PARAM_GROUP_STOP(group) {0, 0, 0, 0}};
