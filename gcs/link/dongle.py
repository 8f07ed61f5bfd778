"""Crazyradio dongles, each shared by its links. This stands in for cflib's RadioManager.

That one's thread dies on a USB error and leaves its links waiting, and it keeps the dead dongle for good. It
also knows a dongle only by its place in the USB list, where another moves up when one is unplugged.
"""

import contextlib
import errno
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from cflib.drivers import crazyradio

from gcs.link.crtp import LinkError

_LONGEST_NUMBER = 9  # digits; a longer name is a serial number


class DongleError(LinkError):
    def __init__(self, cause: str, fix: str) -> None:
        super().__init__(f"{cause}; {fix}", cause=cause, fix=fix)


class Target(NamedTuple):
    channel: int
    data_rate: int
    address: Sequence[int]


class _Turns:
    """A lock that serves in order. With a plain one, a busy link takes it again before the other wakes."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._line: deque[object] = deque()

    def __enter__(self) -> None:
        ticket = object()
        with self._changed:
            self._line.append(ticket)
            self._changed.wait_for(lambda: self._line[0] is ticket)

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._line.popleft()
            self._changed.notify_all()


class Dongle:
    """Every call may wait on USB, so none belongs on the event loop."""

    def __init__(self, name: str, device: Any) -> None:
        self.name, self.place = name, _place(device)
        self.release: int = device.bcdDevice  # of its firmware
        self.users = 0
        self.turn = _Turns()
        self._radio: Any = crazyradio.Crazyradio(device=device)

    @property
    def alive(self) -> bool:
        return self._radio is not None

    def exchange(self, target: Target, packet: Sequence[int]) -> Any:
        """cflib's acknowledgement. Call it within `turn`."""
        with self.in_use() as radio:
            radio.set_channel(target.channel)
            radio.set_address(target.address)
            radio.set_data_rate(target.data_rate)
            if not (ack := radio.send_packet(packet)):
                raise OSError("a USB error that cflib has swallowed")
            return ack

    @contextlib.contextmanager
    def in_use(self) -> Iterator[Any]:
        """cflib's Crazyradio. An error of USB shuts the dongle, and raises DongleError."""
        if radio := self._radio:
            with contextlib.suppress(OSError):
                yield radio
                return
        # One error is enough: an acknowledgement left unread would go to the next link, as its copter's.
        self.shut()
        raise DongleError(f"the dongle radio://{self.name} was unplugged or has hung", "plug it in again")

    def shut(self) -> None:
        if self._radio:
            with contextlib.suppress(OSError):
                self._radio.close()
        self._radio = None


_lock = threading.Lock()
_dongles: dict[str, Dongle] = {}


def acquire(name: str) -> Dongle:
    """By its number or serial number. Raises DongleError."""
    with _lock:
        dongle = _dongles.get(name)
        if dongle is None or not dongle.alive:
            with _explained(name):
                dongle = _dongles[name] = Dongle(name, _find(name))
        dongle.users += 1
        return dongle


def firmware_release(name: str) -> int | None:
    """Of the dongle last opened by this name. It does not wait."""
    return dongle.release if (dongle := _dongles.get(name)) else None


def release(dongle: Dongle) -> None:
    """The last user frees it for other programs."""
    with _lock:
        dongle.users -= 1
        if not dongle.users:
            with dongle.turn:
                dongle.shut()


def _place(device: Any) -> tuple[int, int]:
    return device.bus, device.address


def _find(name: str) -> Any:
    """Never one that we are using: opening resets a dongle, and its copter may be flying."""
    devices = crazyradio._find_devices()
    taken = {dongle.place: dongle.name for dongle in _dongles.values() if dongle.alive}
    if len(name) > _LONGEST_NUMBER:
        candidates = [device for device in devices if device.serial_number.upper() == name]
        if candidates and (alias := taken.get(_place(candidates[0]))):
            raise DongleError(f"radio://{name} is the dongle radio://{alias}", "use one name for it")
    else:
        number = int(name)
        candidates = devices[number:] + devices[:number] if number < len(devices) else []
    for device in candidates:
        if _place(device) not in taken:
            return device
    if not devices:
        raise DongleError(f"there is no dongle radio://{name}", "plug in a Crazyradio, without a hub")
    raise DongleError(
        f"there is no dongle radio://{name} among the {len(devices)} on USB",
        "plug it in, or correct the URI: dongles count from 0",
    )


@contextlib.contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        code = getattr(error, "errno", None)
        # Without permission, pyusb cannot read a serial number either, and misses the language id.
        if code in (errno.EACCES, errno.EPERM) or "langid" in str(error):
            raise DongleError(
                f"no permission to use the dongle radio://{name}",
                "add the udev rule and join its group, as in docs/first-flight.md; then log in and plug it in again",
            ) from error
        if code == errno.EBUSY:
            raise DongleError(
                f"the dongle radio://{name} is in use",
                "close cfclient, `gcs serve` or whatever else holds it",
            ) from error
        raise DongleError(f"the dongle radio://{name} does not open ({error})", "plug it in again") from error
