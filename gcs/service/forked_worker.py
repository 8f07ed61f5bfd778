"""A worker that imports a slow module on another core, while its parent is busy with something else."""

import gc
import importlib
import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, NoReturn

from gcs.service.workers import Call, call


@contextmanager
def forked_worker(function: str) -> Iterator[Call]:
    """Gives a blocking `call` that hands the first call of `function` to a fork of this process.

    Whatever the fork does not answer is called here, so `function` must be safe to repeat, and raises as usual.
    """
    module = function.partition(":")[0]
    # A fork would inherit the locks that other threads hold.
    if module in sys.modules or len(os.sched_getaffinity(0)) < 2 or threading.active_count() > 1:
        yield call
        return
    (requests, request), (reply, replies) = _pipe(), _pipe()
    pid = None
    with suppress(OSError), requests, replies:
        if (pid := os.fork()) == 0:
            request.close()  # so that it sees its parent's end
            reply.close()
            _work(module, requests, replies)

    def call_there(name: str, *arguments: Any, **keywords: Any) -> Any:
        if name == function and not request.closed:
            with suppress(OSError, EOFError, pickle.UnpicklingError), request:
                pickle.dump((name, arguments, keywords), request)
                request.flush()
                return pickle.load(reply)
        return call(name, *arguments, **keywords)

    try:
        with request, reply:
            yield call_there
    finally:
        if pid:
            with suppress(ProcessLookupError, ChildProcessError):  # if SIGCHLD is ignored
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)


def _pipe() -> tuple[BinaryIO, BinaryIO]:
    reading, writing = os.pipe()
    return os.fdopen(reading, "rb"), os.fdopen(writing, "wb")


def _work(module: str, requests: BinaryIO, replies: BinaryIO) -> NoReturn:
    try:
        os.setsid()  # keeps Ctrl-C, which means "land", away from it
        gc.disable()  # its life is short
        importlib.import_module(module)
        name, arguments, keywords = pickle.load(requests)
        pickle.dump(call(name, *arguments, **keywords), replies)
        replies.flush()
    finally:
        os._exit(0)  # the parent's buffers and exit handlers are not its own
