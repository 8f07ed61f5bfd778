"""What the service and its clients agree on. `gcs stop` imports this, so it must stay light."""

import os

VERSION = 1
MAX_REQUEST_BYTES = 1 << 20
MAX_BATCH = 16
MAX_PENDING = 16  # slow requests of one connection
MAX_CLIENTS = 64
MAX_BACKLOG_BYTES = 4 << 20  # unread by one client
MAX_PATH_BYTES = 107  # of a Unix socket

PARSE_ERROR, INVALID_REQUEST, NO_SUCH_METHOD, INVALID_PARAMS, INTERNAL_ERROR = (
    -32700,
    -32600,
    -32601,
    -32602,
    -32603,
)
FAILED, REFUSED = 1, 2  # as the exit statuses

UNFINISHED = ("checking", "waiting", "held", "running")


def default_state() -> str:
    return os.path.join(
        os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"), "crazyflie-gcs"
    )


def default_socket() -> str:
    return os.environ.get("GCS_SOCKET") or os.path.join(
        os.environ.get("XDG_RUNTIME_DIR") or default_state(), "gcs.sock"
    )
