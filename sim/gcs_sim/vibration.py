"""What turning rotors add to the IMU's readings: white noise between two second-order Butterworth filters."""

import math

import numpy as np

# RMS in rad/s or m/s², then the high-pass and low-pass corners in Hz, as a real 2.1 logged them in flight.
_GYRO = ((0.022, 46, 46), (0.022, 46, 46), (0.029, 24, 59))
_ACCELEROMETER = ((0.18, 1, 44), (0.18, 1, 44), (0.18, 3, 43))


def shaping(scale: float) -> list[float]:
    """For each of the six channels, as native/sensors.c takes them: the gain on unit noise, and both corners."""
    warped = np.tan(np.linspace(0, math.pi / 2, 2001)[1:-1])
    values = []
    for rms, *corners in (*_GYRO, *_ACCELEROMETER):
        high, low = (math.tan(math.pi * corner / 1000) for corner in corners)
        power = float(np.mean(1 / (1 + (high / warped) ** 4) / (1 + (warped / low) ** 4)))
        values += [scale * rms / math.sqrt(power), high, low]
    return values
