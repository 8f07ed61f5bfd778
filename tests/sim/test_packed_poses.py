"""Packed poses by raw packets: what the stock firmware makes of them, and what our app does."""

import math
import struct

import pytest

from gcs_sim.bench import Bench
from gcs_sim.crazyflie.copter import Crazyflie
from gcs_sim.plant import PLANTS
from gcs_sim.timeline import Timeline

POSES, POSITIONS = b"\x61\x09", b"\x62"
OWN, OTHER = 7, 8
LEVEL, TURNED = 0xC0000000, 0xC0000024  # the second by 5.7° about z


class Copter:
    """At rest on the floor, with no poses but the test's."""

    def __init__(self, radio_id=OWN, app=True, uptime=10.0):
        self.body = Bench(PLANTS["lab"].model_copy(update={"app": app, "uptime": uptime})).body
        self.board, self.crazyflie = self.body.board, Crazyflie(self.body, Timeline(), None, radio_id)
        self.body.run_until(0.1)

    def hear(self, packet, seconds=0.002):
        self.crazyflie.receive(packet)
        self.body.run_until(self.body.seconds + seconds)

    def stamps(self, *late_ms):
        return b"".join(struct.pack("<H", (self.board["tick"] - late) % 2**16) for late in late_ms)

    @property
    def received(self):
        return [self.board[f"locSrv.{part}"] for part in ("x", "y", "z", "qx", "qy", "qz", "qw")]

    @property
    def estimate(self):
        return [self.board[f"gcs.{axis}"] for axis in "xyz"]

    @property
    def heading(self):
        return 2 * math.degrees(math.atan2(self.board["gcs.qz"], self.board["gcs.qw"]))


def item(kind, number, millimetres=(500, 0, 0), word=LEVEL):
    return struct.pack("<B3hI", number, *millimetres, word)[: 11 if kind == POSES else 7]


@pytest.mark.parametrize("app", [False, True])
@pytest.mark.parametrize("trailer", [b"", b"\x12\x34\x56\x78", bytes(7)])
@pytest.mark.parametrize(
    ("text", "pose"),
    [  # as the firmware's own code decodes them
        ("01 00 00 00 00 E8 03 00 00 00 C0", (0, 0, 1, 0, 0, 0, 1)),
        ("02 D2 04 C9 FD 7A 03 B2 01 00 C0", (1.234, -0.567, 0.89, 0, 0, 0.60056, 0.79958)),
        ("0A 3C F6 FF 7F 2D 00 21 87 14 69", (-2.5, 32.767, 0.045, -0.20065, 0.79993, 0.39991, -0.39991)),
    ],
)
def test_the_firmware_takes_its_own_item_and_ignores_a_trailer(app, trailer, text, pose):
    own = bytes.fromhex(text)
    copter = Copter(own[0], app)
    copter.hear(POSES + own + item(POSES, OTHER) + trailer)
    assert copter.received == pytest.approx(pose, abs=1e-5)
    copter.hear(POSITIONS + item(POSITIONS, OTHER) + item(POSITIONS, own[0], (1, -2, 3)) + trailer[:4])
    assert copter.received == pytest.approx((0.001, -0.002, 0.003, *pose[3:]), abs=1e-5)
    assert copter.crazyflie.malformed == 0


@pytest.mark.parametrize("kind", [POSES, POSITIONS])
def test_a_packet_for_others_is_no_pose_though_its_stamp_looks_like_our_id(kind):
    copter = Copter()
    copter.hear(kind + item(kind, OTHER) + bytes([OWN, OWN]))
    assert (copter.received, copter.board["locSrvZ.tick"]) == ([0] * 7, 0)


@pytest.mark.parametrize(("late_ms", "x"), [(0, 500), (55, 500), (-55, 500), (65, 0), (-65, 0), (256, 0)])
@pytest.mark.parametrize(
    ("kind", "count", "place"),
    [(POSES, 1, 0), (POSES, 2, 0), (POSES, 2, 1), (POSITIONS, 1, 0), (POSITIONS, 2, 0), (POSITIONS, 3, 2)],
)
def test_the_app_takes_a_pose_only_within_60_ms_of_its_own_stamp(kind, count, place, late_ms, x):
    copter = Copter(uptime=65.45)  # the tick's low 16 bits have just wrapped
    items = b"".join(item(kind, OWN if n == place else OTHER) for n in range(count))
    others_late_ms = 1000 if x else 0
    copter.hear(
        kind + items + copter.stamps(*(late_ms if n == place else others_late_ms for n in range(count)))
    )
    assert copter.estimate == [x, 0, 0]


def test_a_late_pose_stays_late_when_a_packet_for_others_follows_at_once():
    copter = Copter()
    copter.hear(POSES + item(POSES, OWN) + copter.stamps(100), seconds=0)
    copter.hear(POSES + item(POSES, OTHER) + copter.stamps(0))
    assert copter.estimate == [0, 0, 0]


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("kind", [POSES, POSITIONS])
def test_millimetres_that_look_like_stamped_floats_are_taken(kind, stamped):
    copter = Copter()
    copter.hear(kind + item(kind, OWN))  # from so far, the estimate jumps to the next pose
    copter.hear(kind + item(kind, OWN, (1, 19, 35)) + (copter.stamps(0) if stamped else b""))
    assert copter.estimate == [1, 19, 35]


@pytest.mark.parametrize(("header", "quaternion"), [(b"\x60", ()), (b"\x61\x08", (0, 0, 0, 1))])
def test_floats_after_a_packed_pose_are_judged_by_their_own_stamp(header, quaternion):
    copter = Copter()
    copter.hear(POSES + item(POSES, OWN) + copter.stamps(0))
    copter.hear(header + struct.pack(f"<{3 + len(quaternion)}f", 0.001, 0.019, 0.035, *quaternion))
    assert copter.estimate == [500, 0, 0]


@pytest.mark.parametrize(("kind", "heading"), [(POSES, 5.7), (POSITIONS, 0.0)])
def test_a_repeated_quaternion_corrects_the_attitude_and_a_position_does_not(kind, heading):
    copter = Copter()
    for _ in range(70):
        copter.hear(POSES + item(POSES, OWN) + copter.stamps(0), 1 / 60)
    copter.hear(POSES + item(POSES, OWN, word=TURNED) + copter.stamps(0))
    for _ in range(60):
        copter.hear(kind + item(kind, OWN, word=TURNED) + copter.stamps(0), 1 / 60)
    assert copter.heading == pytest.approx(heading, abs=0.7)


def test_a_word_that_is_no_rotation_gives_the_app_its_position_alone():
    copter = Copter()
    copter.hear(POSES + item(POSES, OWN, word=0xFFFFFFFF) + copter.stamps(0))
    assert math.isnan(copter.board["locSrv.qw"])
    assert (copter.estimate, copter.board["gcs.qw"]) == ([500, 0, 0], 32767)
