"""One connection to Motive, shared out to a tracker for each body."""

from collections.abc import Callable
from typing import NamedTuple

from gcs.errors import Refused
from gcs.mocap.client import MocapClient
from gcs.mocap.frames import Frame, Order
from gcs.mocap.network import Network
from gcs.mocap.tracker import Tracker
from gcs.model.lab import MocapSettings
from gcs.model.telemetry import Pose

_NEWEST, _OVERTAKEN = Order.NEWEST, Order.OVERTAKEN


class _Listener(NamedTuple):
    tracker: Tracker
    on_pose: Callable[[Pose], None]


class Mocap:
    def __init__(self, settings: MocapSettings, network: Network, clock: Callable[[], float]) -> None:
        self._client = MocapClient(settings, network, clock, self._share_out)
        self.status = self._client.status
        self._up_axis = settings.up_axis
        self._listeners: dict[str, _Listener] = {}
        self._trackers: list[Tracker] = []
        self._by_id: dict[int, _Listener] = {}
        self._routed_names: dict[int, str] | None = None

    async def run(self) -> None:
        """Runs until cancelled."""
        await self._client.run()

    def track(self, body_name: str, on_pose: Callable[[Pose], None]) -> Tracker:
        """Calls `on_pose` with each accepted pose as it arrives; of a backlog, only with the newest.

        A body that Motive does not offer, or offers twice, counts as untracked.
        """
        if body_name in self._listeners:
            raise Refused(f"the rigid body {body_name!r} is given to two drones")
        tracker = Tracker(self._up_axis)
        tracker.neighbours = self._trackers
        self._trackers.append(tracker)
        self._listeners[body_name] = _Listener(tracker, on_pose)
        self._routed_names = None
        return tracker

    def _route(self) -> None:
        status = self.status
        self._routed_names = status.names
        self._by_id = {
            body_id: self._listeners[name]
            for body_id, name in status.names.items()
            if name in self._listeners
            and name not in status.duplicate_names
            and body_id not in status.duplicate_ids
        }

    def _share_out(self, frame: Frame) -> None:
        if frame.order is _OVERTAKEN:
            return
        if self.status.names is not self._routed_names:
            self._route()
        by_id, repeated = self._by_id, self.status.repeated_ids
        served = []
        for body in frame.bodies:
            if (listener := by_id.get(body[0])) and body[0] not in repeated:
                tracker, on_pose = listener
                pose = tracker.update(body, frame.number, frame.t, frame.received)
                if pose and frame.order is _NEWEST:
                    on_pose(pose)
                served.append(tracker)
        if len(served) < len(self._trackers):
            for tracker in self._trackers:
                if tracker not in served:
                    tracker.miss(frame.received)
