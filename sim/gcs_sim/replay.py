"""The plant's answer to a real flight's motor commands, to hold against what that flight's IMU measured."""

import numpy as np
from numpy.typing import NDArray

from gcs_sim.board import FIELDS, library
from gcs_sim.body import Body
from gcs_sim.plant import Plant

Array = NDArray[np.float64]

_CLEAR_OF_THE_FLOOR = 10.0  # m
# What a plant draws at random cannot predict one particular flight.
_RANDOM = (
    "gyro_noise", "gyro_bias", "accelerometer_noise", "accelerometer_bias", "vibration", "residual_torque",
    "residual_thrust",
)  # fmt: skip


def respond(plant: Plant, pwm: Array, quaternion: Array, velocity: Array, rate: Array) -> tuple[Array, Array]:
    """The IMU's readings and the battery's volts, for rows that are one of the plant's steps apart.

    `pwm` is in counts of 65535. Each step starts from the recorded attitude, world velocity and body rate, so
    errors do not add up. A row of readings is the angular acceleration in rad/s², then the specific force.
    """
    quiet = plant.model_copy(update=dict.fromkeys(_RANDOM, 0.0))
    body = Body(quiet, (0.0, 0.0, 0.0), ((-99, -99, 0), (99, 99, 99)), "replay", keep_truth=False)
    motors = np.frombuffer(body.board.memory, np.uint16, 4, FIELDS["motor.m1"].offset)
    places = np.column_stack([np.zeros((len(pwm), 2)), np.full(len(pwm), _CLEAR_OF_THE_FLOOR)])
    poses, motions = np.hstack([places, np.roll(quaternion, 1, axis=1)]), np.hstack([velocity, rate])
    readings, volts = np.empty((len(pwm), 6), np.float32), np.empty(len(pwm))
    for row, counts in enumerate(pwm):
        motors[:], body.qpos[:], body.qvel[:] = counts, poses[row], motions[row]
        library.simRespond(body.board.address, readings[row].ctypes.data)
        volts[row] = body.board["body.volts"]
    return readings.astype(np.float64), volts
