"""The health of the connection to Motive, and what to tell the operator about it."""

from dataclasses import dataclass, field
from enum import Enum
from ipaddress import IPv4Address

from gcs.mocap.codec import DEFAULT_GROUP, ServerInfo, Version, dotted
from gcs.model.lab import MocapSettings

SILENCE = 0.5  # s without a frame that count as none coming


class ProblemKind(Enum):
    NO_ANSWER = "no-answer"
    NO_FRAMES = "no-frames"
    UNDECODABLE = "undecodable"
    DUPLICATE = "duplicate"


@dataclass(slots=True)
class MocapStatus:
    settings: MocapSettings
    connected: bool = False
    server: ServerInfo | None = None
    version: Version | None = None  # that frames are decoded as
    names: dict[int, str] = field(default_factory=dict)  # replaced on a change, never edited
    frames: int = 0
    malformed: int = 0
    lost: int = 0
    rate: float = 0.0  # Hz, over the last half second
    latency: float | None = None  # s from exposure to arrival, smoothed; None without clock sync
    last_frame: float | None = None  # when it arrived
    last_undecodable: float | None = None
    socket_error: str | None = None
    duplicate_names: frozenset[str] = frozenset()
    duplicate_ids: frozenset[int] = frozenset()  # in the definitions
    repeated_ids: frozenset[int] = frozenset()  # in the newest frame

    @property
    def group(self) -> str | None:
        """The address that frames are sent to, or None for unicast. It need not be a multicast address."""
        if self.server and self.server.multicast is False:
            return None
        announced = self.server.group if self.server and self.server.group != "0.0.0.0" else None
        return self.settings.multicast_group or announced or DEFAULT_GROUP

    @property
    def joins_group(self) -> bool:
        return self.group is not None and IPv4Address(self.group).is_multicast

    def kind(self, now: float) -> ProblemKind | None:
        """What is wrong, if anything. Ask only once Motive has had a moment to answer."""
        if not self.connected:
            return ProblemKind.NO_ANSWER
        if self.last_frame is None or now - self.last_frame > SILENCE:
            if self.last_undecodable is not None and now - self.last_undecodable <= SILENCE:
                return ProblemKind.UNDECODABLE
            return ProblemKind.NO_FRAMES
        if self.duplicate_names or self.duplicate_ids or self.repeated_ids:
            return ProblemKind.DUPLICATE
        return None

    def problem(self, now: float) -> str | None:
        """`kind` as one sentence with the fix."""
        motive = f"Motive at {self.settings.server}:{self.settings.command_port}"
        cause = f" ({self.socket_error})" if self.socket_error else ""
        match self.kind(now):
            case ProblemKind.NO_ANSWER:
                return (
                    f"no answer from {motive}{cause}: check the address, that streaming is enabled, "
                    "that its Local Interface is the one facing this computer (not loopback or the camera "
                    "network), and that no firewall blocks UDP"
                )
            case ProblemKind.NO_FRAMES:
                return f"connected to {motive}, but no frames arrive{cause}: {self._no_frames_fix()}"
            case ProblemKind.UNDECODABLE:
                return (
                    f"frames from {motive} do not decode as NatNet {dotted(self.version or ())}: set "
                    "mocap.natnet_version (--natnet-version) to the version that it really streams"
                )
            case ProblemKind.DUPLICATE:
                shared = [f"the name {name!r}" for name in sorted(self.duplicate_names)]
                shared += [f"the id {number}" for number in sorted(self.duplicate_ids | self.repeated_ids)]
                return (
                    f"{motive} streams several rigid bodies under {' and '.join(shared)}: "
                    "give each its own name and streaming id"
                )
        return None

    def _no_frames_fix(self) -> str:
        if self.group is None:
            return "check that Motive is live, not paused in edit mode, and that no firewall blocks UDP"
        if not self.joins_group:
            return (
                f"Motive sends them to {self.group}, which is not a multicast address; "
                f"set its Multicast Interface to {DEFAULT_GROUP}, or switch it to unicast"
            )
        fix = (
            "set mocap.interface (--interface) to this computer's address on Motive's network, "
            "let the data port through the firewall, or switch Motive to unicast"
        )
        if self.server and self.server.data_port is None:
            return f"check mocap.data_port (--data-port), which this Motive does not announce, {fix}"
        return fix
