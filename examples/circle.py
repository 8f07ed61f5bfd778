"""Flies circles by live setpoints, with an outer control loop in Python, through a running service.

With `gcs serve --sim` running:
python examples/circle.py [LAPS]
"""

import math
import sys
import time

import numpy as np

from gcs.client import Client
from gcs.errors import GcsError
from gcs.protocol import UNFINISHED

DRONE = "cf1"
RADIUS, PERIOD = 0.5, 6.0  # m and s
RATE = 50  # Hz, unless the radio carries fewer
SPIN_UP = 1.0  # s: the time constant with which it gathers speed
GAIN, MOST_CORRECTION = 1.0, 0.1  # 1/s and m, of the loop's integrator


def circle(t: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The position, velocity and acceleration, from rest at the origin."""
    full, lacking = math.tau / PERIOD, math.exp(-t / SPIN_UP)
    angle, rate = full * (t - SPIN_UP * (1 - lacking)), full * (1 - lacking)
    outward = RADIUS * np.array([math.cos(angle), math.sin(angle), 0.0])
    along = RADIUS * np.array([-math.sin(angle), math.cos(angle), 0.0])
    return outward - (RADIUS, 0, 0), rate * along, full * lacking / SPIN_UP * along - rate**2 * outward


def reaches_its_hover(client: Client, flight: int) -> bool:
    while (status := client.status())["drones"][DRONE]["state"] != "flying":
        if not any(one["id"] == flight and one["state"] in UNFINISHED for one in status["missions"]):
            return False
        time.sleep(0.1)
    return True


def fly(client: Client, laps: float) -> list[float]:
    """Returns the distances from the circle, in m."""
    origin, correction, errors = np.array(client.state(DRONE)["reference"]), np.zeros(3), []
    began = due = time.monotonic()
    while (t := time.monotonic() - began) < laps * PERIOD:
        position, velocity, acceleration = circle(t)
        answer = client.setpoint(DRONE, origin + position + correction, velocity, acceleration)
        state, period = answer["state"], 1 / min(RATE, answer["rate"])

        # The feedback: where it should have been when this state was sampled, against where it was.
        error = origin + circle(max(t - state["age"], 0.0))[0] - state["position"]
        correction = np.clip(correction + GAIN * period * error, -MOST_CORRECTION, MOST_CORRECTION)
        errors.append(math.hypot(*error))

        due = max(due + period, time.monotonic())
        time.sleep(max(due - time.monotonic(), 0.0))
    return errors


def main(laps: float) -> int:
    with Client() as client:  # if this script dies, the connection closes and the drone lands
        flight = client.take_off(DRONE)["id"]
        if reaches_its_hover(client, flight):
            errors = fly(client, laps)
            print(f"{len(errors)} setpoints; at most {max(errors) * 100:.1f} cm from the circle")
            client.land(DRONE)
        result = client.wait(flight)
    print(result["status"], result["reason"] or result["run_dir"])
    return result["status"] != "completed"


if __name__ == "__main__":
    try:
        sys.exit(main(float(sys.argv[1]) if sys.argv[1:] else 2))
    except GcsError as failure:
        sys.exit(str(failure))
