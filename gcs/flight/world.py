"""All that the daemon knows of the outside. A dry run on the virtual clock replaces this and nothing else."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from gcs.link.swarm.pump import Pump, usb_pump
from gcs.link.toc_cache import TocCache
from gcs.link.transport import OpenTransport
from gcs.mocap.network import Network
from gcs.moved import follow_old_override

T = TypeVar("T")


class Workers(Protocol):
    """Where slow work goes, so that poses never wait for it."""

    async def compute(self, function: str, *arguments: Any, **keywords: Any) -> Any:
        """Calls "module:function" in another process, so that we never import its libraries."""

    async def in_thread(self, function: Callable[[], T]) -> T:
        """For what waits on the disk, or takes too long for the event loop."""


@dataclass(frozen=True)
class World:
    clock: Callable[[], float]  # monotonic seconds
    network: Network
    open_transport: OpenTransport
    workers: Workers
    tocs: TocCache = field(default_factory=dict)
    outruns_disk: bool = False  # time passes faster than a recorder writes, so it must hold us up
    pump: Pump = usb_pump  # runs a dongle that broadcasts

    def __post_init__(self) -> None:
        follow_old_override(self.workers, "disk", "in_thread")  # a program's own workers, from 0.1.0
