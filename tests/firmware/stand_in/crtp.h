#pragma once
#include <stdint.h>

typedef enum { CRTP_PORT_LOCALIZATION = 6 } StandInPort;
typedef struct { uint8_t size, channel, data[30]; } CRTPPacket;

void crtpInitTaskQueue(StandInPort port);
int crtpReceivePacketBlock(StandInPort port, CRTPPacket *packet);
