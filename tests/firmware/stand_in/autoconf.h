#pragma once
/* As in the app-config files. */
#define CONFIG_APP_PRIORITY 3
