#pragma once
#define CRTP_RX_TASK_PRI 2
