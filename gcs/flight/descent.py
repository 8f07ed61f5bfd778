"""A landing under the stock PID, for a mission's step and for an abort alike.

That PID trails its setpoint by half a second, and the planner stops the motors when its own time is up. So the
setpoint goes well below the floor, which leaves the copter a second in hand, and we stop the motors ourselves once
mocap sees it down. If the link or the poses are lost meanwhile, the planner's clock still ends the landing.
"""

from gcs.flight.drone import Drone
from gcs.link import crtp
from gcs.link.crtp import CommandRefused

_DEPTH = 0.2  # m below the resting height
_SPEED, _BLIND_SPEED = 0.7, 1.0  # m/s at the setpoint's fastest; without poses, drift grows with the time
_PEAK = 2.1875  # of the planner's polynomial: its greatest speed over its mean
_LEAST_SECONDS = 2.0
_DOWN, _STILL = 0.02, 0.1  # m and m/s


def descent_seconds(drone: Drone, *, blind: bool = False) -> float:
    """The least that the PID can follow. A landing starts from the setpoint, not from where the copter is."""
    way = drone.link.controls[-1].reference[2] - drone.resting_height + _DEPTH
    return max(_LEAST_SECONDS, _PEAK * way / (_BLIND_SPEED if blind else _SPEED))


class Descent:
    def __init__(self, drone: Drone, seconds: float = 0.0) -> None:
        """It lasts at least `seconds`, unless the floor ends it."""
        self._drone, self._seconds = drone, seconds
        self._ordered = self._cut = False

    @property
    def over(self) -> bool:
        return self._drone.planner.idle and self._drone.motors_off

    async def steer(self, *, blind: bool = False, cut: bool = False) -> None:
        """Sends whatever is due now. To be called until it is over. Raises LinkError."""
        drone, pose = self._drone, self._drone.fresh_pose
        if self._cut:
            return
        if cut or (pose and drone.height < _DOWN and abs(pose.velocity[2]) < _STILL):
            await drone.planner.send(crtp.stop_planner())
            self._cut = True
        elif drone.planner.active and not self._ordered:
            seconds = max(self._seconds, descent_seconds(drone, blind=blind))
            try:
                await drone.planner.send(crtp.land(drone.resting_height - _DEPTH, seconds))
            except CommandRefused as refusal:
                if refusal.status != crtp.WRONG_STATE:  # which says that it is landing already
                    raise
            self._ordered = True
