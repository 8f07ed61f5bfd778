"""The optional extra `learn`, which is large and not needed to fly."""

from importlib.util import find_spec

from gcs.errors import Refused


def require_learn_extra() -> None:
    """Looks without importing."""
    for name in ("torch", "gpytorch"):
        if find_spec(name) is None:
            raise Refused(
                f"learning needs {name}, which is not installed: "
                "run `pip install '.[learn]'` in the crazyflie-gcs folder"
            )
