#pragma once
/* Like the real one, this needs FreeRTOS.h first. */
TickType_t xTaskGetTickCount(void);
