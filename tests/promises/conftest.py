import shutil

import pytest

from tests.promises.shapes import RELEASED


@pytest.fixture
def released_files(tmp_path, monkeypatch):
    """Works in a copy of what 0.1.0 stored."""
    monkeypatch.chdir(shutil.copytree(RELEASED / "files", tmp_path / "files"))
