"""What the micro-SD deck is told to log: the card's `config.txt`."""

PREFIX = "gcs"
# In a flip's rotation the deck takes 500 rows of 48 B and 250 of up to 34 B a second, about 33 kB/s. Real cards stall
# for 80 ms at a time; this holds 125 ms, and comes out of the firmware's heap, so it cannot be lavish.
BUFFER_BYTES = 4096
SLOW_HZ = 20

SLOW_EVENT = "fixedFrequency"
FLIP_EVENT = "gcsFlip"
DRIVE_EVENT = "gcsDrive"

_STATE = "x y z qx qy qz qw wx wy wz ax ay az thrust tx ty tz flipT flipN phase"
STATE_VARIABLES = tuple(f"gcs.{name}" for name in _STATE.split())
MOTOR_VARIABLES = ("motor.m1", "motor.m2", "motor.m3", "motor.m4")
BATTERY_VARIABLE = "pm.vbatMV"
REFERENCE_VARIABLES = ("gcs.rx", "gcs.ry", "gcs.rz")
DRIVE_VARIABLES = (*MOTOR_VARIABLES, BATTERY_VARIABLE, *REFERENCE_VARIABLES)
# Only a Brushless with bidirectional DSHOT has these, 8 B more in a row. Other copters' decks skip them.
RPM_VARIABLES = ("motor.m1_rpm", "motor.m2_rpm", "motor.m3_rpm", "motor.m4_rpm")


def config_text() -> str:
    """The whole file. It ends with a newline, because the deck loses a last line without one."""
    lines = [
        "1 # version",
        f"{BUFFER_BYTES} # buffer, bytes",
        f"{PREFIX} # file name",
        "0 # start at boot",
        f"on:{SLOW_EVENT}",
        f"{SLOW_HZ} # Hz",
        "1 # in the stabilizer loop",
        *STATE_VARIABLES,
        f"on:{FLIP_EVENT}",
        *STATE_VARIABLES,
        f"on:{DRIVE_EVENT}",
        *RPM_VARIABLES,
        *DRIVE_VARIABLES,
    ]
    return "\n".join(lines) + "\n"
