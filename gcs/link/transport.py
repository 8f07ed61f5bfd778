"""What carries packets to one copter: cflib in a lab, the virtual lab's radio on the virtual clock."""

from collections.abc import Awaitable, Callable
from typing import Protocol


class Transport(Protocol):
    """No method blocks. Where packets wait, stops go first, then the newest pose, the rest, the newest setpoint."""

    def send(self, packet: bytes) -> None: ...

    def send_pose(self, packet: bytes) -> None: ...

    def send_setpoint(self, packet: bytes) -> None: ...

    def send_stop(self, packet: bytes) -> None: ...

    async def close(self) -> None:
        """Sends nothing, so it is safe while the copter flies."""


OnPacket = Callable[[bytes], None]
OnError = Callable[[str], None]
# Takes the URI. Raises LinkError. Both callbacks run on the event loop.
OpenTransport = Callable[[str, OnPacket, OnError], Awaitable[Transport]]
