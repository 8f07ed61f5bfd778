import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def short_path():
    """A socket's path is limited to 107 bytes, which pytest's own folders can exceed."""
    with tempfile.TemporaryDirectory(prefix="gcs") as folder:
        yield Path(folder)
