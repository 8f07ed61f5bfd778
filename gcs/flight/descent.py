"""A landing by the copter's planner, which ends when mocap sees it down.

The planner stops the motors when its own time is up, at any height. So the setpoint goes below the floor, we stop the
motors ourselves on a measured touchdown, and a landing that would run out in the air is sent deeper first. The
planner's clock ends it only if the link or the poses are lost, or if the copter sinks no further.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from gcs.flight.drone import Drone
from gcs.link import crtp
from gcs.link.crtp import CommandRefused
from gcs.model.smooth_move import PEAK_SPEED

BELOW_FLOOR = 0.04  # m that our app aims below the floor
_STOCK_DEPTH = 0.2  # m: the stock PID trails its setpoint by half a second
_SPEED, _BLIND_SPEED = 0.7, 1.0  # m/s at the setpoint's fastest; without poses, drift grows with the time
_LEAST_SECONDS, _LEAST_FURTHER = 2.0, 1.0
_DOWN, _APP_DOWN, _STILL = 0.02, 0.005, 0.1  # m, m and m/s
_LAST_CALL = 0.25  # s before the planner's end, for two commands to arrive
_PROGRESS = 0.01  # m


class Move(Enum):
    CUT = auto()
    FURTHER = auto()


class Approach(NamedTuple):
    height: float  # m above where it stood
    climb: float  # m/s
    sunk: float  # m since the last order to land
    way_left: float  # m, of the setpoint
    seconds_left: float  # on the planner's clock


def next_move(now: Approach, *, stock: bool) -> Move | None:
    # Our app follows a slow landing so closely that a cut 2 cm up would harden it.
    if now.height < (_DOWN if stock else _APP_DOWN) and abs(now.climb) < _STILL:
        return Move.CUT
    ends_in_the_air = now.height > max(_DOWN, now.way_left + _APP_DOWN)
    if 0 < now.seconds_left < _LAST_CALL and ends_in_the_air and now.sunk > _PROGRESS:
        return Move.FURTHER
    return None


def _setpoint_height(drone: Drone) -> float:
    """Above where it stood. Under another controller, our app's reference stands still on the floor."""
    return drone.link.controls[-1].reference[2] - drone.resting_height if not drone.app_idle else drone.height


def descent_seconds(drone: Drone, *, blind: bool = False) -> float:
    """The least that the PID can follow. A landing starts from the setpoint, not from where the copter is."""
    way = _setpoint_height(drone) + _STOCK_DEPTH
    return max(_LEAST_SECONDS, PEAK_SPEED * way / (_BLIND_SPEED if blind else _SPEED))


class Descent:
    def __init__(self, drone: Drone, seconds: float = 0.0) -> None:
        """It lasts at least `seconds`, unless the floor ends it."""
        self._drone, self._seconds = drone, seconds
        self._ordered = self._cut = False
        self._from_height = math.inf

    @property
    def over(self) -> bool:
        return self._drone.planner.idle and bool(self._drone.thrust_off)

    async def steer(self, *, blind: bool = False, cut: bool = False) -> None:
        """Sends whatever is due now. To be called until it is over. Raises LinkError."""
        drone = self._drone
        if self._cut and drone.planner.active:  # another client has launched it again
            self._cut = self._ordered = False
        if self._cut:
            return
        stock = drone.link.stock or drone.app_idle
        move = Move.CUT if cut else self._next_move(stock)
        if move is Move.CUT:
            await drone.planner.send(crtp.stop_planner())
            self._cut = True
        elif drone.planner.active and not self._ordered:
            await self._begin(stock, blind)
        elif drone.planner.active and move is Move.FURTHER and not blind:
            await self._go_further()

    def _next_move(self, stock: bool) -> Move | None:
        drone = self._drone
        if (pose := drone.fresh_pose) is None:
            return None
        height, (goal, ends) = drone.height, drone.planner.landing or (-math.inf, math.inf)
        way_left = 0.0 if stock else drone.link.controls[-1].reference[2] - goal
        now = Approach(height, pose.velocity[2], self._from_height - height, way_left, ends - drone.clock())
        return next_move(now, stock=stock)

    async def _begin(self, stock: bool, blind: bool) -> None:
        drone = self._drone
        if stock:
            depth, seconds = _STOCK_DEPTH, max(self._seconds, descent_seconds(drone, blind=blind))
        else:  # one that flies above its setpoint must aim lower by as much
            depth, seconds = BELOW_FLOOR + max(drone.height - _setpoint_height(drone), 0.0), self._seconds
        try:
            await drone.planner.land(drone.resting_height - depth, seconds)
            self._from_height = drone.height
        except CommandRefused as refusal:
            if refusal.status != crtp.WRONG_STATE:  # which says that it is landing already
                raise
        self._ordered = True

    async def _go_further(self) -> None:
        drone = self._drone
        assert drone.planner.landing is not None
        self._from_height, way = drone.height, drone.height + BELOW_FLOOR
        goal, seconds = drone.planner.landing.height - way, max(_LEAST_FURTHER, PEAK_SPEED * way / _SPEED)
        await call_off_landing(drone)
        await drone.planner.land(goal, seconds)


async def call_off_landing(drone: Drone) -> None:
    """Takes the planner's clock out of a landing: a go-to with the same goal leaves the motors on. Raises LinkError."""
    landing = drone.planner.landing
    if landing is None or drone.planner.idle or (seconds := landing.ends - drone.clock()) <= 0:
        return
    x, y, _ = drone.link.controls[-1].reference
    if drone.app_idle and (pose := drone.fresh_pose):
        x, y, _ = pose.position
    await drone.planner.send(crtp.go_to((x, y, landing.height), drone.heading, max(seconds, _LAST_CALL)))
