#pragma once
/* Like the real one, this needs FreeRTOS.h first. */
TickType_t xTaskGetTickCount(void);
void vTaskDelay(TickType_t ticks);
