"""The virtual Crazyflie against what firmware 2026.08 is known to do, by raw packets."""

import itertools
import math
import struct

import numpy as np
import pytest

from gcs.logs.sd.config import config_text
from gcs_sim.bench import Bench
from gcs_sim.crazyflie.copter import Crazyflie
from gcs_sim.plant import PLANTS
from gcs_sim.timeline import Timeline

STOP, NOTIFY = b"\x80\x03\x00", b"\x71\0\0\0\0\0"
ACTIVE, FINISHED, DISABLED, DECK_FAULT = 0x100, 0x200, 0x400, 0x800


class Rig:
    """One copter, with the bench's cameras and no radio."""

    def __init__(self, plant="lab", **keys):
        self.bench, self.timeline = Bench(PLANTS[plant].model_copy(update=keys)), Timeline()
        self.board, self.body, self.heard = self.bench.board, self.bench.body, []
        self.copter = Crazyflie(self.body, self.timeline, config_text(), radio_id=1)
        self.copter.send = self.heard.append
        self.board["stabilizer.estimator"], self.board["locSrv.extPosStdDev"] = 2, 0.001
        self.board["locSrv.extQuatStdDev"] = 0.05
        self.run(1.0)

    def run(self, seconds, streaming=None):
        end = self.body.seconds + seconds
        while self.body.seconds < end:
            if streaming:
                self.copter.receive(streaming)
            self.bench.run(1 / self.body.plant.mocap_rate)
            self.timeline.run_until(self.body.seconds)

    def seconds_until(self, condition):
        began = self.body.seconds
        while not condition():
            assert self.body.seconds - began < 40
            self.run(0.001)
        return self.body.seconds - began

    def ask(self, packet):
        self.copter.receive(packet)
        return next(reply for reply in reversed(self.heard) if reply[0] == packet[0])[1:]

    def set(self, name, value):
        self.board[name] = value
        self.copter._param_written(name)

    def take_off(self, height=1.0, seconds=2.0):
        return self.ask(struct.pack("<BBBff?f", 0x80, 7, 0, height, 0, False, seconds))[3]

    def land(self, seconds=2.0):
        return self.ask(struct.pack("<BBBff?f", 0x80, 8, 0, 0, 0, False, seconds))[3]

    def go_to(self, x, z, seconds=2.0):
        return self.ask(struct.pack("<5B5f", 0x80, 12, 0, 0, 0, x, 0, z, 0, seconds))[3]

    @property
    def info(self):
        return self.board["supervisor.info"]

    @property
    def console(self):
        return b"".join(packet[1:] for packet in self.heard if packet[0] == 0).decode()

    @property
    def position(self):
        return self.body.qpos[:3].copy()


def hovering(plant="lab", **keys):
    rig = Rig(plant, **keys)
    rig.take_off()
    rig.run(8)
    return rig


def test_the_stock_pid_follows_the_real_firmwares_traces(shared_data):
    rig = Rig(app=False, firmware_propellers="plus", motor_delay=0.003, mocap_noise_deg=0)
    flight = (("takeoff", rig.take_off, 12), ("goto", lambda: rig.go_to(1, 1), 7), ("land", rig.land, 8))
    for name, command, seconds in flight:
        real = np.genfromtxt(shared_data / "real-firmware" / f"stock-{name}.csv", delimiter=",", names=True)
        began = rig.body.seconds
        assert command() == 0
        rows = []
        while (t := rig.body.seconds - began) < seconds:
            rows.append((t, *rig.position[::2], rig.board["ctrltarget.z"], rig.info))
            rig.run(0.001)
        t, x, z, target, info = np.transpose(rows)
        real = real[real["t"] > 0]
        apart = np.hypot(
            np.interp(real["t"], t, x) - real["true_x"], np.interp(real["t"], t, z) - real["true_z"]
        )
        assert apart.max() < 0.04
        assert np.abs(np.interp(real["t"], t, target) - real["setpoint_z"]).max() < 0.02
        # The bits change at the same moments, to a run of the supervisor.
        assert (
            np.mean(info[np.searchsorted(t, real["t"]).clip(max=len(t) - 1)] != real["supervisor_info"])
            < 0.03
        )


@pytest.mark.parametrize("plant", ["cf21", "paper"])
def test_the_stock_pid_holds_a_hover_on_other_plants(plant):
    assert hovering(plant, app=False).position == pytest.approx((0, 0, 1), abs=0.04)


@pytest.mark.parametrize(("plant", "seconds"), [("lab", 20.238), ("cf21", 20.238), ("paper", 20.0)])
def test_a_plan_lasts_by_the_microsecond_timer(plant, seconds):
    rig = Rig(plant)
    assert rig.info == 0x20E
    rig.take_off(seconds=20)
    rig.run(0.1)
    assert rig.info == 0x11E
    assert 0.1 + rig.seconds_until(lambda: rig.info == 0x31E) == pytest.approx(seconds + 0.02, abs=0.03)


def test_the_planners_time_is_a_float_that_the_timers_reset_refines():
    def steps_in_a_second():
        return len({rig.run(0.001) or rig.board["commander.now"] for _ in range(125)})

    rig = Rig(uptime=4e6)
    assert steps_in_a_second() <= 5
    rig.set("usec.reset", 1)
    assert steps_in_a_second() == 125
    assert (rig.board["usec.reset"], rig.board["tick"] > 4e9) == (0, True)
    assert rig.board["commander.now"] == pytest.approx(84 / 85, abs=1e-3)


@pytest.mark.parametrize(
    ("rate", "console"), [(998, ""), (990, "STAB: WARNING: stabilizer loop rate is off (991)\n")]
)
def test_the_gyro_paces_the_sd_rows_and_a_slow_one_is_reported(rate, console):
    rig = Rig(imu_rate=rate)
    rig.run(2)
    assert rig.console == console
    rig.set("usd.logging", 1)
    rig.seconds_until(lambda: "Logging to" in rig.console)
    rig.run(1)
    rig.body.drain()
    stamps = np.frombuffer(rig.body.deck_bytes, np.dtype([("id", "<u2"), ("us", "<u8"), ("rest", "V38")]))[
        "us"
    ]
    assert np.diff(stamps) == pytest.approx(50e6 / rate * 84 / 85, abs=1)


def test_a_landing_sent_to_an_idle_planner_runs_the_motors_and_refuses_more():
    rig = Rig(app=False)
    assert rig.land(1.0) == 0
    rig.run(0.5)
    assert (rig.board["truth.motorsOn"], rig.land(), rig.take_off()) == (1, 1, 1)
    assert rig.seconds_until(lambda: not rig.board["truth.motorsOn"]) == pytest.approx(0.52, abs=0.02)


def test_a_stopped_plan_finishes_only_at_its_planned_end():
    rig = Rig()
    rig.take_off(seconds=2)
    rig.copter.receive(STOP)
    rig.run(0.1)
    assert not rig.info & (ACTIVE | FINISHED)
    assert rig.seconds_until(lambda: rig.info & FINISHED) == pytest.approx(1.94, abs=0.03)


def test_the_planner_checks_neither_durations_nor_goals_nor_trajectories():
    rig = hovering()
    assert rig.ask(struct.pack("<7Bf", 0x80, 13, 0, 0, 0, 0, 9, 1.0))[3] == 0
    rig.run(0.1)
    assert rig.info == 0x31E
    assert rig.go_to(0.1, 1, seconds=0) == 0
    rig.run(0.02)
    assert rig.board["ctrltarget.x"] == pytest.approx(0.1)
    assert rig.go_to(math.nan, 1) == 0
    rig.run(0.1)
    assert rig.info & (ACTIVE | DISABLED) == DISABLED


def test_the_re_arm_swallows_a_take_off_that_it_has_accepted():
    rig = Rig()
    rig.run(30.135 - rig.body.seconds)
    assert rig.take_off() == 0
    seen = [rig.run(0.001) or rig.info & ~FINISHED for _ in range(30)]
    assert [bits for bits, _ in itertools.groupby(seen)][:5] == [0x00E, 0x104, 0x007, 0x006, 0x00E]
    rig.run(2)
    assert rig.position[2] < 0.02


def test_a_deck_fault_keeps_it_from_flying():
    rig = Rig()
    rig.board["supervisor.deckFault"] = 1
    rig.run(0.2)
    assert (rig.info, rig.take_off()) == (DECK_FAULT | FINISHED | 4, 16)


QUARTER_TURN = 3 << 30 | 511  # about z


@pytest.mark.parametrize("app", [True, False])
@pytest.mark.parametrize(
    "packet",
    [
        struct.pack("<BB4f", 0x70, 7, 0.3, -0.2, 1.2, 90),
        struct.pack("<BB9hI3h", 0x70, 6, 300, -200, 1200, *[0] * 6, QUARTER_TURN, 0, 0, 0),
    ],
    ids=["position", "full state"],
)
def test_streamed_positions_are_flown(packet, app):
    rig = hovering(app=app)
    rig.run(8, streaming=packet)
    assert rig.position == pytest.approx((0.3, -0.2, 1.2), abs=0.03)
    assert rig.body.qpos[3:7] == pytest.approx((0.707, 0, 0, 0.707), abs=0.02)
    assert not rig.info & ACTIVE


@pytest.mark.parametrize(
    ("packet", "velocity", "turn"),
    [
        (struct.pack("<B4f", 8, 0.3, -0.2, 0.1, 20), (0.3, -0.2, 0.1), 20),
        (struct.pack("<B4f", 1, 0.3, -0.2, 0.1, 20), (0.3, -0.2, 0.1), -20),
        (struct.pack("<B4f", 10, 0.3, 0, 0, 1), (0.3, 0, 0), 0),
        (struct.pack("<B4f", 4, 0, 0, 0, 0.2), (0, 0, 0.2), 0),
    ],
    ids=["velocity", "old velocity", "hover", "climb"],
)
def test_the_stock_pid_flies_other_setpoints(packet, velocity, turn):
    rig = hovering(app=False, accelerometer_bias=0, mocap_noise_deg=0)
    rig.run(5, streaming=b"\x70" + packet)
    assert rig.body.qvel[:3] == pytest.approx(velocity, abs=0.08)
    assert math.degrees(rig.body.qvel[5]) == pytest.approx(turn, abs=2)


@pytest.mark.parametrize(
    "packet",
    [
        struct.pack("<BB3fHB", 0x70, 11, 0, 0, 0, 32767, 0),
        struct.pack("<3B4H", 0x70, 3, 0, *[1500] * 4),
        struct.pack("<B3fH", 0x30, 0, 0, 0, 32767),
    ],
    ids=["manual", "radio control", "port 3"],
)
def test_half_the_count_is_half_of_0_12_newtons_a_motor(packet):
    rig = Rig(app=False)
    rig.copter.receive(struct.pack("<B3fH", 0x30, 0, 0, 0, 0))
    rig.run(1, streaming=packet)
    assert rig.body.truth()["thrust"][-1] == pytest.approx(0.24, abs=0.005)


def test_a_streamed_pitch_counts_nose_up():
    rig = hovering(app=False)
    rig.run(2, streaming=struct.pack("<BB4f", 0x70, 9, 3, 2, 0, 1))
    halves = [rig.board[f"stateEstimate.q{axis}"] for axis in "xy"]
    assert 2 * np.degrees(halves) == pytest.approx((3, -2), abs=0.5)


def test_a_change_of_modes_clears_the_integrals_and_the_copter_sinks():
    rig = hovering(app=False, firmware_propellers="plus")
    rig.run(1, streaming=struct.pack("<BB4f", 0x70, 7, 0, 0, 1, 0))
    assert rig.position[2] == pytest.approx(1, abs=0.04)
    rig.run(1.5, streaming=struct.pack("<BB4f", 0x70, 8, 0, 0, 0, 0))
    assert rig.position[2] == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("planned", [True, False])
def test_the_notify_hands_back_only_to_a_planner_that_has_a_plan(planned):
    rig = hovering(app=False)
    rig.run(1, streaming=struct.pack("<BB4f", 0x70, 7, 0, 0, 1, 0))
    if planned:
        rig.go_to(0, 1)
    rig.copter.receive(NOTIFY)
    rig.run(1)
    assert rig.board["truth.crashed"] == (not planned)


def test_an_unknown_setpoint_stops_the_motors_and_a_short_one_asserts():
    rig = hovering()
    rig.run(0.05, streaming=b"\x70\x0c")
    assert (rig.board["truth.motorsOn"], rig.copter.asserts) == (0, 0)
    rig.copter.receive(b"\x70\x08" + bytes(12))
    assert rig.copter.asserts == 1


@pytest.mark.parametrize(("files", "seconds"), [(0, 0.16), (99, 1.05)])
def test_opening_a_file_takes_longer_on_a_fuller_card(files, seconds):
    rig = Rig(sd_files=files)
    rig.set("usd.logging", 1)
    assert rig.seconds_until(lambda: rig.console) == pytest.approx(seconds, abs=0.03)
    rig.set("usd.logging", 0)
    rig.run(0.1)
    opened, closed = rig.console.splitlines()
    assert opened == f"uSD: Logging to: gcs{files:02}"
    assert closed.startswith(f"uSD: Wrote {len(rig.copter.deck.last_closed)} B to: gcs{files:02} (")


def test_stopping_after_a_failed_open_reboots_the_copter():
    rig = Rig(sd_files=100)
    rig.set("usd.logging", 1)
    rig.run(2)
    assert rig.console == "uSD: Failed to open file: gcs:0\n"
    assert (rig.board["usd.logging"], rig.board["usd.canLog"], rig.copter.asserts) == (1, 1, 0)
    rig.set("usd.logging", 0)
    rig.run(0.1)
    assert rig.copter.asserts == 1


def test_arming_answers_by_port_and_release():
    rig = Rig()
    assert (rig.ask(b"\x91\1\1"), rig.console) == (b"\x81\1\1", "")
    assert rig.ask(b"\xd0\1\1") == b"\1\1\1"
    assert "deprecated" in rig.console
    old = Rig(protocol_version=11)
    old.copter.receive(b"\x91\1\1")
    assert old.heard == []
    assert (old.ask(b"\xd0\1\1"), old.console) == (b"\1\1", "")


@pytest.mark.parametrize(("app", "chosen"), [(True, [1, 6, 2, 6, 6]), (False, [1, 1, 2, 2, 2])])
def test_controller_0_is_the_builds_own_and_an_unknown_one_is_ignored(app, chosen):
    rig = Rig(app=app)
    for written, expected in zip((1, 0, 2, 6, 7), chosen, strict=True):
        rig.set("stabilizer.controller", written)
        rig.run(0.01)
        assert rig.board["stabilizer.controller"] == expected
