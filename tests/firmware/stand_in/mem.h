#pragma once
#include <stdbool.h>
#include <stdint.h>

enum { MEM_TYPE_APP = 0x18 };

typedef struct {
  uint8_t type;
  uint32_t (*getSize)(uint8_t id);
  bool (*read)(uint8_t id, uint32_t address, uint8_t length, uint8_t *out);
  bool (*write)(uint8_t id, uint32_t address, uint8_t length, const uint8_t *in);
} MemoryHandlerDef_t;

void memoryRegisterHandler(const MemoryHandlerDef_t *handler);
