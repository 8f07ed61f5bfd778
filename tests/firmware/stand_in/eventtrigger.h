#pragma once
typedef struct { const char *name; } StandInEvent;

#define EVENTTRIGGER(event) static const StandInEvent eventTrigger_##event = {#event};
void eventTrigger(const StandInEvent *event);
