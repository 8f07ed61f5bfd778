"""The app as the firmware's compiler builds it, run on an emulated Cortex-M4."""

import struct

import numpy as np
import pytest

from gcs.link.payloads import Region
from gcs.model.telemetry import Phase
from tests.firmware import toolchain
from tests.firmware.boards import HIGH_LEVEL, REGION_STRIDE, SEAL_SIZE, seal_of
from tests.firmware.recording import LOGS
from tests.firmware.stack import CallGraph

pytestmark = pytest.mark.xdist_group("firmware")

PLAN = Region.FIRST_PLAN * REGION_STRIDE


def test_static_ram_is_within_20_kb(image):
    _, ram = image.sizes()
    assert 8100 < ram <= 20_000  # the torque table alone takes 8100 B


def test_the_controllers_stack_is_within_800_bytes(image):
    depth, path = CallGraph(image).deepest("controllerOutOfTree")
    assert depth <= 800, path


def test_the_app_tasks_stack_is_within_200_of_its_1400_bytes(image):
    depth, path = CallGraph(image).deepest("appMain")
    assert depth <= 200, path


def test_the_frames_read_from_machine_code_are_the_compilers(image):
    frames = CallGraph(image).frames
    rows = [line.split("\t") for o in image.objects for line in o.with_suffix(".su").read_text().splitlines()]
    assert len(rows) > 30
    for place, size, kind in rows:
        name = place.rpartition(":")[2]
        found = sum(frame for function, frame in frames.items() if f"{function}.".startswith(f"{name}."))
        assert kind == "static" and found >= int(size), name


def test_it_uses_no_heap_and_no_double_precision(image):
    assert not [name for name in image.symbols if name.startswith(("__aeabi_d", "__aeabi_f2d", "malloc"))]


def test_its_names_cannot_clash_with_the_firmwares(image):
    names = toolchain.run(f"{toolchain.ARM}nm", "-gj", "--defined-only", *image.objects).split()
    assert {name for name in names if not name.startswith(("gcs", "standIn"))} == {
        "appMain", "controllerOutOfTree", "controllerOutOfTreeInit", "controllerOutOfTreeTest",
    }  # fmt: skip


def test_thumb_code_flies_a_simulated_flip_as_the_simulator_does(cortex, flight):
    logs = []
    for index, frame in enumerate(flight.replay(cortex)):
        cortex.step(frame)
        if index % 37 == 0:
            logs.append([cortex[name] for name in LOGS])
    np.testing.assert_allclose(logs, flight.logs[::37], atol=2)
    assert 300 < cortex.stack_used() <= CallGraph(cortex.image).deepest("standInControl")[0]


@pytest.fixture
def loaded(cortex, flight):
    for region in (Region.CONFIG, Region.FIRST_PLAN):
        assert cortex.upload(region, flight.uploads[region])
    cortex.run(20)
    return cortex


def take_off_and_trigger(board):
    board.frame["modes"] = HIGH_LEVEL
    board.run(2)
    board["gcs.trigger"] = board.trigger_word(after_ms=50)
    board.run(2)


def test_a_plan_is_never_written_under_a_flip_that_began_inside_the_write(loaded, flight):
    call = loaded.memory_call(PLAN + SEAL_SIZE, b"\xff" * 8)
    outcomes = {
        (bool(written), loaded["gcs.phase"], loaded.seal(Region.FIRST_PLAN))
        for written in loaded.preempted(call, lambda: take_off_and_trigger(loaded))
    }
    intact = seal_of(flight.uploads[Region.FIRST_PLAN])
    assert outcomes - {(False, Phase.FLYING, intact)} == {
        (False, Phase.ENTRY, intact),
        (True, Phase.FLYING, bytes(SEAL_SIZE)),
    }


def test_a_configuration_is_never_taken_half_written(loaded):
    """The mass comes first in it: a torn one would show in the thrust."""

    def take_off():
        loaded.run(2)
        loaded.frame["modes"] = HIGH_LEVEL
        wrenches.add(loaded.run(2).tobytes())

    wrenches = set()
    written = list(loaded.preempted(loaded.memory_call(SEAL_SIZE, b"\xff" * 8), take_off))
    assert set(written) == {0, 1}
    assert len(wrenches) == 1 and np.frombuffer(wrenches.pop(), "f4")[0] > 0


def test_the_controller_never_sees_half_a_stamp(cortex):
    """Either stamp is timely, but one byte of each is 256 ms off."""

    def control():
        cortex.run(2, poses=False)
        seen.add(cortex["gcs.x"])

    cortex.frame["tick"] = cortex.frame["pose_tick"] = 0x1000
    cortex.frame["pose"][0], seen = 0.5, set()
    cortex.receive(struct.pack("<BB6xH", 0x62, 10, 0x0FFF))
    cortex.write("standInBuffer", struct.pack("<B6xH", 10, 0x1000))
    list(cortex.preempted(("standInReceive", 2, 9), control))
    assert seen == {500}


def test_the_controller_never_sees_half_a_trigger(loaded):
    def control():
        loaded.run(2)
        seen.add((loaded["gcs.phase"], loaded["gcs.alarms"]))

    loaded.frame["modes"], seen = HIGH_LEVEL, set()
    loaded.run(2)
    list(loaded.preempted(loaded.param_call("gcs.trigger", loaded.trigger_word(after_ms=300)), control))
    assert seen == {(Phase.FLYING, 0), (Phase.ENTRY, 0)}
