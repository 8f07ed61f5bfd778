"""From one drone's accepted poses to its radio. This is the hot path."""

import math
from collections import deque
from collections.abc import Callable

from gcs.flight.axes import AxesCheck
from gcs.flight.journal import Journal
from gcs.link.copter_clock import CopterClock
from gcs.link.crtp import pose_packet
from gcs.link.swarm.shared_radio import Share
from gcs.mocap.tracker import HORIZON, extrapolate
from gcs.model.lab import DroneSettings
from gcs.model.mount import mount_of
from gcs.model.rotations import Quaternion
from gcs.model.telemetry import Pose, StateSample

OLDEST_POSE = HORIZON  # s from exposure to arrival; the copter takes any pose as current
RELAY_GRACE = 0.1  # s for which telemetry on time vouches for the link; after it, no poses are sent
_RATE_POSES = 20  # half a second's, at the least rate that may be flown on
_KEPT_POSES = 360  # a second's at the most


class PoseRelay:
    def __init__(
        self, name: str, settings: DroneSettings, journal: Journal, share: Share | None = None
    ) -> None:
        self.share = share  # of a dongle that broadcasts
        self.newest: Pose | None = None
        self.usable: Pose | None = None  # the newest that came in time
        self.send: Callable[[bytes], None] | None = None
        # Telemetry that arrives on time keeps this ahead. A slow link would deliver old poses as current.
        self.open_until = 0.0
        self.radio_delay = 0.0
        self.copter_clock = CopterClock()
        self.position_only = settings.position_only
        self.axes: AxesCheck | None = None
        self.mount = mount_of(settings.airframe)
        self.copter_attitude: Quaternion | None = None  # by its newest telemetry
        self._has_attitude = not settings.position_only
        self._interval = 1 / settings.pose_rate if settings.pose_rate else 0.0
        self._next_due = 0.0
        self._arrivals: deque[float] = deque(maxlen=_RATE_POSES)
        self._history: deque[Pose] = deque(maxlen=_KEPT_POSES)  # only with a share, whose telemetry is late
        self._journal, self._topic = journal, f"/{name}/pose"

    def rate(self, now: float) -> float:
        """Hz, of the latest usable poses."""
        seconds = now - self._arrivals[0] if self._arrivals else math.inf
        return len(self._arrivals) / seconds if seconds else math.inf

    def pose_at(self, t: float) -> Pose | None:
        """The kept one that the cameras saw last before our time `t`."""
        return next((pose for pose in reversed(self._history) if pose.t <= t), None)

    def on_state(self, sampled: float, state: StateSample) -> None:
        self.copter_attitude = state.quaternion
        if self.axes and self.share:
            self.axes.add_late_state(sampled, state, self._history)
        elif self.axes:
            self.axes.add_state(sampled, state)

    def on_pose(self, pose: Pose) -> None:
        now = pose.received
        if self.mount:
            seen = self._has_attitude and pose.quaternion
            pose = self.mount.copter_pose(pose, None if seen else self.copter_attitude)
        usable, share = now - pose.t <= OLDEST_POSE, self.share
        if usable and self._next_due <= now < self.open_until and (share.wants(pose) if share else self.send):
            attitude = None if self.position_only else pose.quaternion
            at = now if share else now + self.radio_delay  # a broadcast is carried on as it leaves
            position, tick = extrapolate(pose, at), self.copter_clock.tick_at(at, self.radio_delay)
            if share:
                share.send_pose(pose, position, attitude, tick)
            elif self.send:
                self.send(pose_packet(position, attitude, tick))
            self._next_due = max(self._next_due + self._interval, now - self._interval)
        self.newest = pose
        if usable:
            self.usable = pose
            self._arrivals.append(now)
            if share:
                self._history.append(pose)
            elif self.axes:
                self.axes.add_pose(pose)
        self._journal.sink.write(self._topic, now, pose)
