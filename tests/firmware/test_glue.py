"""The glue on the host, seen as the firmware sees it."""

import ctypes
import math
import struct

import numpy as np
import pytest

from gcs.link.crtp import PARAM_READ_ONLY
from gcs.link.payloads import APP_VERSION, Region
from gcs.logs.sd import config as sd_config
from gcs.model import telemetry as unit
from gcs.model.telemetry import Alarm, Phase
from gcs_sim.board import FIELDS
from tests.firmware import toolchain
from tests.firmware.boards import ABSOLUTE, HIGH_LEVEL, OFF, REGION_STRIDE, VELOCITY, seal_of
from tests.firmware.recording import LOGS

pytestmark = pytest.mark.xdist_group("firmware")

WEIGHT = 0.033 * 9.81  # N, of the configuration that flies when none is uploaded
FORCE_TORQUE_MODE, SETPOINT_ALARM = 1, 4
LEVEL_OUT = (OFF, OFF, ABSOLUTE, ABSOLUTE, ABSOLUTE, VELOCITY, OFF)
FULL_STATE = (ABSOLUTE, ABSOLUTE, ABSOLUTE, OFF, OFF, OFF, ABSOLUTE)


def about_z(degrees):
    return 0, 0, math.sin(math.radians(degrees) / 2), math.cos(math.radians(degrees) / 2)


def hover(board, heading=0.0, modes=HIGH_LEVEL, **changes):
    """The wrench once the rotors have spun up, for a copter held still at the origin."""
    board.frame["pose"][3:] = board.frame["attitude"] = about_z(heading)
    board.run(20)
    board.frame["modes"] = modes
    for name, value in changes.items():
        board.frame[name] = value
    return board.run(400)


def test_kbuild_lists_every_source():
    assert sorted(toolchain.sources()) == sorted(toolchain.FIRMWARE.glob("[ac]*/*.c"))


def test_it_flies_a_simulated_flip_as_the_simulator_does(board, flight):
    """From degrees and g, where the simulator hands the core SI units. The motors follow the firmware's steps."""
    logs, wrenches = [], []
    for index, frame in enumerate(flight.replay(board)):
        wrenches.append(board.step(frame))
        if index % 7 == 0:
            logs.append([board[name] for name in LOGS])
    assert Phase.FLIP in flight.column("gcs.phase")
    np.testing.assert_allclose(logs, flight.logs[::7], atol=2)

    signs = np.array([(1, -1, -1, -1), (1, -1, 1, 1), (1, 1, 1, -1), (1, 1, -1, 1)])
    arm = 0.046 / math.sqrt(2)
    forces = np.array(wrenches) / (1, arm, arm, 0.00735086) @ signs.T / 4
    smooth, batteries = 4.2, []
    for volts in flight.frames["battery"].tolist():
        batteries.append(smooth := smooth + 0.01 * (volts - smooth))
    volts = flight.pwm / 65535 * np.array(batteries)[:, None]
    driven = np.polyval((0.00596092, -0.01847364, 0.04724465, -0.01483074), volts)
    unclipped = (flight.pwm.min(axis=1) > 0) & (flight.pwm.max(axis=1) < 65534)
    assert unclipped.mean() > 0.8
    np.testing.assert_allclose(forces[unclipped], driven[unclipped], atol=1e-4)


def test_sensors_arrive_in_si_units_with_their_signs(board):
    board.frame["pose"] = (1.0, -2.0, 0.5, *about_z(60))
    board.run(20)
    assert [board[f"gcs.{axis}"] for axis in "xyz"] == [1000, -2000, 500]
    assert [board[f"gcs.q{axis}"] * unit.QUATERNION for axis in "xyzw"] == pytest.approx(
        about_z(60), abs=1e-4
    )
    board.frame["gyro"], board.frame["acc"] = (90, -1260, 180), (0.1, -0.2, 2.0)
    board.run(4, poses=False)
    rates = [board[f"gcs.w{axis}"] * unit.RAD_PER_SECOND for axis in "xyz"]
    assert rates == pytest.approx([math.pi / 2, -7 * math.pi, math.pi], abs=2e-3)
    assert [board[f"gcs.a{axis}"] for axis in "xyz"] == [98, -196, 1962]


PACKED = {  # at tick 1000, for an address that ends in 10
    "timely pose": (struct.pack("<BB B10x B10x 2H", 0x61, 9, 11, 10, 900, 1000), True),
    "late pose": (struct.pack("<BB B10x B10x 2H", 0x61, 9, 11, 10, 1000, 900), False),
    "timely position": (struct.pack("<B B6x H", 0x62, 10, 1000), True),
    "late position": (struct.pack("<B B6x H", 0x62, 10, 900), False),
    "no trailer": (struct.pack("<B B6x", 0x62, 10), True),
    "another copter's": (struct.pack("<B B6x H", 0x62, 11, 1000), False),
}


@pytest.mark.parametrize(("packet", "taken"), PACKED.values(), ids=PACKED)
def test_the_apps_task_hands_the_controller_the_stamp_for_its_own_address(board, packet, taken):
    board.frame["pose"][2] = 0.5
    board.run(2)
    board.frame["tick"] = board.frame["pose_tick"] = 1000
    board.frame["pose"][:3] = (0.001, 0.019, 0.035)  # as floats, these hold a stamp that is far off
    board.receive(packet)
    board.receive(b"\x61\x04")  # the stop watchdog's, which shares the port
    board.run(2, poses=False)
    assert (board["gcs.z"], board.result["asserts"]) == (35 if taken else 500, 0)


def test_every_call_integrates_the_gyro_and_every_second_one_controls(board):
    hover(board)
    board.frame["gyro"] = (0, 0, 180)
    wrenches = np.array([board.run(1, poses=False) for _ in range(250)])
    turned = 2 * math.degrees(math.atan2(board["gcs.qz"], board["gcs.qw"]))
    assert turned == pytest.approx(45, abs=0.6)  # with the filter's delay made up for
    assert np.array_equal(wrenches[0::2], wrenches[1::2])
    assert (wrenches[0] != wrenches[2]).any()


@pytest.mark.parametrize(
    ("sensor", "reading"), [("gyro", math.nan), ("gyro", 1e4), ("acc", math.nan), ("acc", 1e3)]
)
def test_an_impossible_reading_is_passed_over(board, sensor, reading):
    before, sound = hover(board).copy(), board.frame[sensor].copy()
    board.frame[sensor] = (reading, 0, 0)
    board.run(2)
    board.frame[sensor] = sound
    assert board.run(10) == pytest.approx(before, abs=1e-4)
    assert (board["gcs.phase"], board["gcs.alarms"]) == (Phase.FLYING, 0)


def test_hover_asks_for_the_weight_in_force_torque_mode(board):
    assert hover(board) == pytest.approx([WEIGHT, 0, 0, 0], abs=2e-3)
    assert (board.result["mode"], board.result["asserts"]) == (FORCE_TORQUE_MODE, 0)


@pytest.mark.parametrize(
    ("change", "axis", "sign"),
    [
        ({"set_position": (0.05, 0, 0)}, 2, 1),  # forward is nose down
        ({"set_position": (0, 0.05, 0)}, 1, -1),
        ({"set_velocity": (-0.1, 0, 0)}, 2, -1),
        ({"set_acceleration": (0, -0.5, 0)}, 1, 1),
        ({"set_jerk": (5, 0, 0)}, 2, 1),
        ({"set_angles": (0, 0, 2)}, 3, 1),
        ({"set_rates": (0, 0, -20)}, 3, -1),
    ],
)
def test_each_part_of_a_setpoint_turns_the_copter_the_right_way(board, change, axis, sign):
    torque = hover(board, **change)[1:]
    assert np.argmax(abs(torque)) + 1 == axis
    assert sign * torque[axis - 1] > 1e-4


@pytest.mark.parametrize(
    "setpoint", [{"set_angles": (0, 0, 150)}, {"modes": FULL_STATE, "set_quaternion": about_z(150)}]
)
def test_a_heading_is_read_from_degrees_or_a_quaternion(board, setpoint):
    assert hover(board, heading=150, **setpoint)[1:] == pytest.approx([0, 0, 0], abs=1e-6)
    assert board["gcs.phase"] == Phase.FLYING


def test_level_out_keeps_height_and_heading_and_ignores_the_rest(board):
    wrench = hover(board, 40, LEVEL_OUT, set_position=(1, -1, 0.1), set_angles=(0, 0, 40))
    assert wrench[0] > WEIGHT + 0.02
    assert wrench[1:] == pytest.approx([0, 0, 0], abs=1e-6)
    assert (board["gcs.phase"], board["gcs.alarms"]) == (Phase.FLYING, 0)


@pytest.mark.parametrize(("name", "value"), [("modes", OFF), ("can_fly", 0)])
def test_a_zero_setpoint_or_the_supervisor_stops_the_motors(board, name, value):
    assert not board.run(50).any()
    assert hover(board)[0] > 0
    board.frame[name] = value
    assert not board.run(2).any()


UNFLYABLE = {
    "raw thrust": {"modes": (OFF, OFF, OFF, ABSOLUTE, ABSOLUTE, VELOCITY, OFF), "set_thrust": 40000},
    "velocities": {"modes": (VELOCITY, VELOCITY, VELOCITY, OFF, OFF, VELOCITY, OFF)},
    "height and velocity": {"modes": (VELOCITY, VELOCITY, ABSOLUTE, OFF, OFF, VELOCITY, OFF)},
    "height and tilt": {"modes": LEVEL_OUT, "set_angles": (5, 0, 0)},
    "not a number": {"modes": HIGH_LEVEL, "set_position": (0, math.nan, 0)},
}


@pytest.mark.parametrize("setpoint", UNFLYABLE.values(), ids=UNFLYABLE)
def test_other_setpoints_start_nothing_and_land_a_flying_copter(new_host_board, setpoint):
    resting, flying = new_host_board().boot(), new_host_board().boot()
    assert not hover(resting, **setpoint).any()
    hover(flying)
    for name, value in setpoint.items():
        flying.frame[name] = value
    assert flying.run(10)[0] > 0
    # So soon after take-off, a landing does without the poses.
    assert (flying["gcs.phase"], flying["gcs.alarms"]) == (Phase.LANDING, SETPOINT_ALARM | Alarm.BLIND)


@pytest.mark.parametrize("wrap", [2**16, 2**24, 2**32])
def test_a_flip_is_timed_by_the_rtos_tick_across_its_wraps(board, flight, wrap):
    board.frame["tick"] = wrap - 450
    for region, content in flight.uploads.items():
        assert board.upload(region, content)
    hover(board)
    board["gcs.trigger"] = board.trigger_word(after_ms=101)
    board.run(100)
    assert board["gcs.phase"] == Phase.ENTRY
    board.run(21)
    assert (board["gcs.phase"], board["gcs.flipT"], board["gcs.alarms"]) == (Phase.FLIP, 20, 0)


def test_a_request_can_be_repeated(board):
    for _ in range(2):
        hover(board)
        board["gcs.request"] = 1
        board.run(2)
        assert board["gcs.phase"] == Phase.LANDING
        board.frame["modes"] = OFF
        board.run(2)
        board["gcs.request"] = 3
        board.run(2)
        assert board["gcs.phase"] == Phase.IDLE


def test_sd_events_follow_the_command_that_they_record(board):
    board.run(20)
    board.frame["modes"] = HIGH_LEVEL
    assert board.run(1)[0] > 0
    assert board.result["drive_events"] == 0
    board.run(1)
    assert (board.result["flip_events"], board.result["drive_events"]) == (1, 1)
    board.run(1000)
    assert (board.result["flip_events"], board.result["drive_events"]) == (251, 251)


def test_memory_is_registered_once_and_uploads_outlive_a_change_of_controller(board, flight):
    config = flight.uploads[Region.CONFIG]
    assert board.upload(Region.CONFIG, config)
    board.frame["tick"] = 5000
    board.sense(board.frame)
    board.call("controllerOutOfTreeInit")
    assert (board.result["registrations"], board.result["memory_type"]) == (1, 0x18)
    assert board.seal(Region.CONFIG) == seal_of(config)
    assert board.call("standInMemorySize") == (Region.FIRST_PLAN + 4) * REGION_STRIDE


def test_being_selected_again_in_flight_changes_nothing(board):
    before = hover(board)
    board.call("controllerOutOfTreeInit")
    assert board.run(2) == pytest.approx(before, abs=1e-3)


def test_taking_over_from_another_controller_starts_afresh(board):
    hover(board)
    board.frame["tick"] += 3000
    board.frame["pose"][:3] = board.frame["set_position"] = (1, 1, 1)
    board.frame["pose_tick"] = board.frame["tick"]
    board.sense(board.frame)
    board.call("controllerOutOfTreeInit")
    assert board.run(400) == pytest.approx([WEIGHT, 0, 0, 0], abs=2e-3)
    assert (board["gcs.phase"], board["gcs.z"]) == (Phase.FLYING, 1000)


def test_before_the_gyro_is_calibrated_the_logs_show_a_valid_attitude_and_no_flip(board):
    assert (board["gcs.qw"], board["gcs.flipT"], board["gcs.phase"]) == (32767, unit.NO_FLIP, Phase.IDLE)


def test_the_boot_fails_without_the_pose_variables(board, new_host_board):
    assert board.call("standInSelfTest")
    lacking = new_host_board()
    lacking.write("standInLacksPoses", b"\1")
    assert not lacking.boot().call("standInSelfTest")


def test_the_tables_of_contents_are_the_simulators_and_fit_the_firmware(board):
    assert [*board.logs, *board.params] == [name for name in FIELDS if name.startswith("gcs.")]
    assert max(len(name) - 1 for name in [*board.logs, *board.params]) <= 24
    assert [name for name, (_, code) in board.params.items() if code & PARAM_READ_ONLY] == ["gcs.version"]
    assert board["gcs.version"] == APP_VERSION
    assert {*sd_config.STATE_VARIABLES, *sd_config.REFERENCE_VARIABLES} <= board.logs.keys()


def test_the_cores_sine_and_cosine_agree_with_libm(board):
    class Pair(ctypes.Structure):
        _fields_ = (("sine", ctypes.c_float), ("cosine", ctypes.c_float))

    function = ctypes.CFUNCTYPE(Pair, ctypes.c_float)(("gcsSinCos", board.library))
    angles = np.concatenate([np.linspace(-14, 14, 5001), np.linspace(-1e4, 1e4, 5001)]).astype(np.float32)
    ours = [(pair.sine, pair.cosine) for pair in map(function, angles.tolist())]
    exact = np.column_stack([np.sin(angles, dtype=float), np.cos(angles, dtype=float)])
    np.testing.assert_allclose(ours, exact, rtol=0, atol=3e-7)
