"""Telling systemd how we are, and logging in the way that journald reads."""

import asyncio
import contextlib
import logging
import os
import queue
import socket
import sys
import threading
import time
from collections.abc import Iterator

from gcs.messages import Event
from gcs.text import printable

_PRIORITIES = {"ERROR": 3, "CRITICAL": 2, "WARNING": 4}  # of syslog
_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}
_KEPT_LINES = 1000


class Notifier:
    """Does nothing unless systemd asked for it."""

    def __init__(self) -> None:
        # Taken out of the environment, so that no worker speaks for us.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period, pid = os.environ.pop("WATCHDOG_USEC", ""), os.environ.pop("WATCHDOG_PID", str(os.getpid()))
        self._watchdog = int(period) / 1e6 if period.isdecimal() and pid == str(os.getpid()) else 0.0

    def tell(self, text: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(text.encode(), socket.MSG_DONTWAIT, self._address)

    async def feed_watchdog(self) -> None:
        """From the event loop, so that a loop that hangs is noticed."""
        while self._watchdog:
            self.tell("WATCHDOG=1")
            await asyncio.sleep(self._watchdog / 4)


class _Log(logging.Handler):
    """A thread does the writing, and a reader that stalls costs lines, never a pose."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: queue.Queue[str | None] = queue.Queue(_KEPT_LINES)
        stream = os.fstat(2)
        self._journald = os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"

    def emit(self, record: logging.LogRecord) -> None:
        if self._journald:
            prefix = f"<{_PRIORITIES.get(record.levelname, 6)}>"
        else:
            prefix = time.strftime("%H:%M:%S ", time.localtime(record.created))
        with contextlib.suppress(queue.Full):
            self.lines.put_nowait(
                "".join(f"{prefix}{line}\n" for line in printable(self.format(record)).split("\n"))
            )

    def write_out(self) -> None:
        while (text := self.lines.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(2, text.encode(sys.stderr.encoding, "backslashreplace"))


@contextlib.contextmanager
def logging_to_stderr() -> Iterator[None]:
    handler = _Log()
    writer = threading.Thread(target=handler.write_out, name="log", daemon=True)
    writer.start()
    logging.getLogger("gcs").setLevel(logging.INFO)
    logging.getLogger("cflib").setLevel(logging.CRITICAL)  # the link reports its troubles, once each
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        with contextlib.suppress(queue.Full):
            handler.lines.put_nowait(None)
        writer.join(timeout=1)


def log_event(event: Event) -> None:
    who = "".join(
        f"{part}: " for part in (event["mission"] and f"mission {event['mission']}", event["drone"]) if part
    )
    logging.getLogger("gcs").log(_LEVELS[event["level"]], "%s%s", who, event["text"])
