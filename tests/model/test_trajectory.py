import numpy as np
import pytest
from cflib.crazyflie.mem import Poly4D

from gcs.errors import Refused
from gcs.model.trajectory import load_trajectory
from tests.conftest import ROOT

HEADER = "Duration," + ",".join(f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8))


def row(seconds, x=(), y=(), z=(), yaw=()):
    return ",".join(map(str, [seconds, *(c for axis in (x, y, z, yaw) for c in [*axis, *[0] * 8][:8])]))


# x = t²/4, y = −t/2, z = 1, yaw = t/8
FIRST = row("1.000", (0, 0, 0.25), (0, -0.5), (1,), (0, 0.125))
SECOND = row(2, (0.25, 0.5, 0.25), (-0.5, -0.5), (1,), (0.125, 0.125))
CSV = f"{HEADER}\n{FIRST}\n{SECOND}\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "path.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_trajectory(path)

    return load


def test_samples_match_the_closed_form_and_hold_at_the_ends(load):
    times = np.linspace(-1, 4, 51)
    t = times.clip(0, 3)
    assert load(CSV).seconds == 3
    np.testing.assert_allclose(load(CSV).sample(times), np.column_stack([t * t / 4, -t / 2, t**0, t / 8]))


def test_packs_as_cflib_does(load):
    trajectory = load(CSV)
    pieces = [Poly4D(p.seconds, *(Poly4D.Poly(list(c)) for c in p.coefficients)) for p in trajectory.pieces]
    assert trajectory.pack() == b"".join(piece.pack() for piece in pieces)


@pytest.mark.parametrize(
    "content",
    [
        *(CSV.encode(encoding) for encoding in ("utf-8-sig", "utf-16")),
        f"Flug Nr. 3, Köln\n\n{CSV}".encode("cp1252"),
        f"2024\n{CSV}",
        f"# {CSV}",
        f"{HEADER},remarks\n{FIRST},2nd try\n{SECOND},",
        f"{FIRST}\n{SECOND}",
        f"A title\n{FIRST}\n{SECOND}",
        "sep=;\n" + CSV.replace(",", ";").replace(".", ","),
        '"' + CSV.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1],
        *(CSV.replace(",", mark) for mark in (";", "\t", " , ", "  ")),
        *(CSV.replace("\n", end) for end in (",\r\n", "\n,,,\n\n")),
        "\n".join(",".join(reversed(line.split(","))) for line in CSV.split()),
    ],
    ids=lambda _: "",
)
def test_other_spellings_give_the_same_trajectory(load, content):
    assert load(content) == load(CSV)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{FIRST}\n#REF!{SECOND[1:]}", "2: duration: '#REF!'"),
        (f"{HEADER},x^8\n{FIRST},1", r"1: the column 'x\^8'"),
        (HEADER, "1: no pieces"),
        (CSV.replace(".", ","), "2: .*semicolons"),
        (CSV.replace(",", ";").replace("1.000", "1,000"), "2: .*both commas and points"),
        (CSV[:-9], "3: a piece needs 33 values, not 29"),
        (CSV.replace("x^1", "x^2"), r"1: the column 'x\^1'"),
        (f"l{FIRST[1:]}\n{SECOND}", "1: duration: .*not a number"),
        (row(1, (0, "nan")), "1: .*not a finite"),
        (row(1, yaw=(1e39,)), "1: .*too large"),
        (row(0), "1: duration must be"),
        (row(1, z=(100,)), "1: .*centimetres"),
        (f"{FIRST}\n{FIRST}", "2: position jumps"),
        (f"{row(1, (0, 1))}\n{row(1, (1,))}", "2: velocity jumps"),
        (f"{row(1)}\n{row(1, yaw=(1,))}", "2: yaw jumps"),
    ],
    ids=lambda _: "",
)
def test_refusals_name_line_and_cause(load, content, message):
    with pytest.raises(Refused, match=f"path.csv:{message}"):
        load(content)


def test_31_plain_pieces_fit_the_memory(load):
    assert len(load(f"{row(1)}\n" * 31).pack()) == 4092


def test_the_example_is_gentle_and_rests_at_the_origin():
    eight = load_trajectory(ROOT / "examples" / "figure8.csv")
    points = eight.sample(np.arange(0, eight.seconds + 0.005, 0.01))
    speeds = np.linalg.norm(np.diff(points, axis=0), axis=1) / 0.01
    assert np.ptp(points[:, 0]) == pytest.approx(1, abs=0.01)
    assert np.abs(points[[0, -1]]).max() < 1e-6
    assert speeds[[0, -1]].max() < 1e-3 < speeds.max() < 0.7
