/* The SD deck's sampling. deck.py reads the configuration and makes the files. */
#include <string.h>

#include "sim.h"

#define ROW_HEADER 10 /* u16 event, u64 µs */

static void addRow(SimCopter *copter, const SimSdEvent *event) {
  SimDeck *deck = &copter->firmware.deck;
  if (!event->id) return;
  uint32_t size = ROW_HEADER;
  for (int i = 0; i < event->count; i++) size += event->sizes[i];
  deck->requested++;
  if (deck->writer == SIM_WRITER_ASLEEP) return; /* it empties the buffer when it wakes */
  bool busy = deck->writer == SIM_WRITER_OPENING;
  if (deck->used + size > SIM_SD_BYTES || (busy && deck->busyBytes + size > deck->bufferSize)) return;
  if (busy) deck->busyBytes += size;

  uint8_t *out = deck->bytes + deck->used;
  memcpy(out, &event->id, 2);
  memcpy(out + 2, &copter->firmware.microseconds, 8);
  out += ROW_HEADER;
  for (int i = 0; i < event->count; out += event->sizes[i++])
    memcpy(out, (const uint8_t *)copter + event->offsets[i], event->sizes[i]);
  deck->used += size;
  deck->written++;
}

void simDeckSample(SimCopter *copter, const GcsOutput *output) {
  const SimDeck *deck = &copter->firmware.deck;
  if (!deck->logging || !deck->canLog) return;
  if (output->logFlip) addRow(copter, &deck->events[1]);
  if (output->logDrive) addRow(copter, &deck->events[2]);
  if (deck->period && copter->firmware.steps % deck->period == 0) addRow(copter, &deck->events[0]);
}
