"""cflib's link drivers as a Transport.

We use the drivers and not the `Crazyflie` class above them, whose traps are thereby all avoided: it has no
deadlines or priorities, can deadlock on a stalled radio, and sends a zero-thrust setpoint when it closes.
"""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from typing import Any

from cflib.crtp.crtpstack import CRTPPacket
from cflib.crtp.radiodriver import RadioDriver
from cflib.crtp.usbdriver import UsbDriver

from gcs.link.crtp import LinkError
from gcs.link.dongle import DongleError, Target
from gcs.link.dongle_port import DonglePort
from gcs.link.outbox import Outbox
from gcs.link.transport import OnError, OnPacket, Transport
from gcs.link.udp_transport import open_udp
from gcs.model.addresses import parse_uri

_OPEN_SECONDS = 4.0
_CLOSE_SECONDS = 0.3  # a driver that takes longer finishes by itself


class _Usb(UsbDriver):
    """The driver makes its queue as it connects. This ignores that, and keeps ours in its place."""

    in_queue = property(lambda self: self.inbox, lambda self, value: None)


class _Inbox:
    """Hands packets and errors from the driver's thread to the event loop."""

    def __init__(self, on_packet: OnPacket, on_error: OnError) -> None:
        self.open = True
        self._loop = asyncio.get_running_loop()
        self._on_packet, self._on_error = on_packet, on_error

    def put(self, packet: CRTPPacket) -> None:
        if packet.port != 15 or packet.channel != 3:  # an idle radio returns null packets without end
            self._hand_over(self._on_packet, bytes([packet.header]) + packet.data)

    def fail(self, message: str) -> None:
        self._hand_over(self._on_error, message.partition("\n\n")[0].replace("\n", " "))

    def _hand_over(self, callback: Callable[[Any], None], value: object) -> None:
        if self.open:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(callback, value)


async def _in_thread(work: Callable[[], None], seconds: float) -> None:
    """In a daemon thread, since cflib may never return from a dongle that has gone."""
    loop = asyncio.get_running_loop()
    done: asyncio.Future[Exception | None] = loop.create_future()

    def finish(outcome: Exception | None) -> None:
        if not done.done():
            done.set_result(outcome)

    def run() -> None:
        outcome = None
        try:
            work()
        except Exception as error:  # cflib raises the bare class
            outcome = error
        with contextlib.suppress(RuntimeError):
            loop.call_soon_threadsafe(finish, outcome)

    threading.Thread(target=run, name="cflib", daemon=True).start()
    async with asyncio.timeout(seconds):  # `wait_for` can swallow a cancellation
        error = await done
    if error:
        raise error


class _UsbTransport:
    """The driver sends at once: nothing waits, so nothing needs a priority."""

    def __init__(self, driver: Any) -> None:
        self._driver = driver

    def send(self, packet: bytes) -> None:
        if self._driver.inbox.open:
            self._driver.send_packet(CRTPPacket(packet[0], packet[1:]))

    send_pose = send_setpoint = send_stop = send

    async def close(self) -> None:
        self._driver.inbox.open = False
        with contextlib.suppress(Exception):
            await _in_thread(self._driver.close, _CLOSE_SECONDS)


class _RadioTransport:
    """cflib's radio thread between our queues and our share of a dongle."""

    def __init__(self, uri: str, inbox: _Inbox) -> None:
        self._inbox, self._outbox = inbox, Outbox()
        self._driver = driver = RadioDriver()
        # Given a serial number, cflib's parser would go to USB.
        _, *target, driver.rate_limit = RadioDriver.parse_uri("radio://0/" + uri.split("/", 3)[3])
        driver._radio = self._port = DonglePort(Target(*target), inbox.fail)
        driver.in_queue, driver.out_queue, driver.link_error_callback = inbox, self._outbox, inbox.fail

    async def open(self, dongle: str) -> None:
        try:
            await _in_thread(lambda: self._port.attach(dongle), _OPEN_SECONDS)
        except BaseException as error:
            # A dongle that opens after we have given up must be freed again.
            threading.Thread(target=self._port.close, name="cflib", daemon=True).start()
            if isinstance(error, TimeoutError):
                raise DongleError(
                    f"the dongle radio://{dongle} does not answer", "plug it in again"
                ) from None
            raise
        self._driver.restart()

    def send(self, packet: bytes) -> None:
        self._outbox.add(packet)

    def send_pose(self, packet: bytes) -> None:
        self._outbox.add_pose(packet)

    def send_setpoint(self, packet: bytes) -> None:
        self._outbox.add_setpoint(packet)

    def send_stop(self, packet: bytes) -> None:
        self._outbox.add_stop(packet)

    async def close(self) -> None:
        self._inbox.open, self._port.silenced = False, True
        self._outbox.clear()
        with contextlib.suppress(Exception):
            await _in_thread(self._driver.close, _CLOSE_SECONDS)


async def open_cflib(uri: str, on_packet: OnPacket, on_error: OnError) -> Transport:
    if uri.startswith("udp:"):
        return await open_udp(uri, on_packet, on_error)
    inbox = _Inbox(on_packet, on_error)
    if dongle := parse_uri(uri).dongle:
        radio = _RadioTransport(uri, inbox)
        await radio.open(dongle)
        return radio
    driver = _Usb()
    driver.inbox = inbox
    try:
        await _in_thread(lambda: driver.connect(uri, None, inbox.fail), _OPEN_SECONDS)
    except Exception as error:
        inbox.open = False
        raise LinkError(f"cannot open {uri}: {str(error) or 'the driver does not answer'}") from error
    return _UsbTransport(driver)
