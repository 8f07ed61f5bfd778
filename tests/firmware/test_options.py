"""The three builds' options. Bitcraze's build merges them into those of the folder's last build."""

import re

import pytest

from tests.firmware.toolchain import FIRMWARE

APP = {
    "APP_ENABLE": "y",
    "APP_PRIORITY": "3",
    "APP_STACKSIZE": "350",
    "CONTROLLER_OOT": "y",
    "ESTIMATOR_KALMAN": "y",
}
BRUSHED = {
    "PLATFORM_CF2": "y",
    "MOTORS_ESC_PROTOCOL_ONESHOT125": "y",
    "MOTORS_REQUIRE_ARMING": "n",
    "CRAZYFLIE_THRUST_UPGRADE_KIT": "n",
}
# As `cf21bl_defconfig` of release 2026.08 resolves. The ground and the virtual Brushless count on these.
BRUSHLESS = {
    "PLATFORM_CF21BL": "y",
    "SENSORS_MPU9250_LPS25H": "n",
    "THRUST_BAT_COMPENSATION_MAX_THRUST": "200",
    "MOTORS_REQUIRE_ARMING": "y",
    "MOTORS_DEFAULT_IDLE_THRUST": "7000",
    "MOTORS_ESC_PROTOCOL_DSHOT": "y",
    "MOTORS_ESC_PROTOCOL_DSHOT_BIDIRECTIONAL": "y",
    "MOTORS_DSHOT_PWM_150KHZ": "n",
    "MOTORS_DSHOT_PWM_300KHZ": "y",
    "MOTORS_DSHOT_PWM_600KHZ": "n",
    "MOTORS_ARMING_RPM_MIN": "1000",
    "MOTORS_ARMING_RPM_MAX": "3500",
    "MOTORS_ARMING_RPM_DURATION_MS": "200",
    "MOTORS_RPM_NOT_RESPONDING_THRESHOLD": "500",
    "MOTORS_NBR_OF_POLES": "12",
}


@pytest.mark.parametrize(
    ("file", "own"),
    [
        ("app-config", BRUSHED | {"CRAZYFLIE_LEGACY_PROPELLERS": "y", "CRAZYFLIE_21_PLUS": "n"}),
        ("app-config-cf21plus", BRUSHED | {"CRAZYFLIE_LEGACY_PROPELLERS": "n", "CRAZYFLIE_21_PLUS": "y"}),
        ("app-config-cf21bl", BRUSHLESS),
    ],
)
def test_each_build_has_the_app_and_its_own_platform(file, own):
    options = re.findall(
        r"^(?:CONFIG_(\w+)=(\w+)|# CONFIG_(\w+) is not set)$", (FIRMWARE / file).read_text(), re.M
    )
    assert {name or unset: value or "n" for name, value, unset in options} == APP | own
