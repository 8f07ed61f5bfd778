import itertools
import shutil

import pytest

from tests.firmware import recording, toolchain
from tests.firmware.boards import EmulatedBoard, HostBoard


@pytest.fixture(scope="session")
def new_host_board(tmp_path_factory):
    """Makes boards that have not booted yet."""
    folder, numbers = tmp_path_factory.mktemp("host"), itertools.count()
    library = toolchain.host_library(folder)
    return lambda: HostBoard(shutil.copy(library, folder / f"{next(numbers)}.so"))


@pytest.fixture
def board(new_host_board):
    return new_host_board().boot()


@pytest.fixture(scope="session")
def image(tmp_path_factory):
    if not shutil.which(f"{toolchain.ARM}gcc"):
        pytest.skip("arm-none-eabi-gcc is not installed, so the app is not checked for the Cortex-M4")
    return toolchain.Image(tmp_path_factory.mktemp("cortex_m4"))


@pytest.fixture
def cortex(image):
    return EmulatedBoard(image).boot()


@pytest.fixture(scope="session")
def flight():
    return recording.record()
