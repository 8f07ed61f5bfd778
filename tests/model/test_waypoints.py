import math

import numpy as np
import pytest

from gcs.errors import Refused
from gcs.model.csv_rows import read_rows
from gcs.model.waypoints import lists_waypoints, parse_waypoints

TIMED = "0,0,0,1\n1.5,0.5,-0.25,1\n4,0.5,0.5,1.2\n"
POINTS = [[0, 0, 1], [0.5, -0.25, 1], [0.5, 0.5, 1.2]]


@pytest.fixture
def rows(tmp_path):
    def rows(text):
        (tmp_path / "path.csv").write_text(text)
        return read_rows(tmp_path / "path.csv")

    return rows


@pytest.mark.parametrize(
    "text",
    [
        TIMED,
        "A path in the x y plane\n\n" + TIMED,
        "# t,x,y,z\n" + TIMED,
        "# t x y z\n" + TIMED.replace(",", " "),
        "t;x;y;z\ns;m;m;m\n" + TIMED.replace(",", ";").replace(".", ","),
        TIMED.replace("\n", ",2nd gate\n", 1).replace("1.2", "1.2  # the last"),
        "z,y,x,time\n1,0,0,0\n1,-0.25,0.5,1.5\n1.2,0.5,0.5,4",
        ",t,pos_x,pos_y,pos_z\n0,0,0,0,1\n1,1.5,0.5,-0.25,1\n2,4,0.5,0.5,1.2",
        "name,t,X (mm),Y (mm),z_cm\nhome,0,0,0,100\ngate,1.5,500,-250,100\n,4,500,500,120",
        "Time [msec],x [m],y [m],z [m],Red,Green,Blue\n0,0,0,1,9,9,9\n1500,0.5,-0.25,1,9,9,9\n4000,0.5,0.5,1.2,9,9,9",
    ],
    ids=lambda _: "",
)
def test_spellings_of_one_timed_list(rows, text):
    assert lists_waypoints(rows(text))
    waypoints = parse_waypoints(rows(text))
    np.testing.assert_allclose(waypoints.points[:, :3], POINTS)
    assert (waypoints.times.tolist(), waypoints.has_yaw) == ([0, 1.5, 4], False)


def test_three_columns_have_no_times(rows):
    waypoints = parse_waypoints(rows("0,0,1\n0.5,-0.25,1\n0.5,0.5,1.2"))
    assert (waypoints.points[:, :3].tolist(), waypoints.times) == (POINTS, None)


def test_yaw_is_in_radians_or_as_named_and_turns_the_shorter_way(rows):
    for name, first, second in (("yaw_deg", 170, -170), ("yaw", math.radians(170), math.radians(-170))):
        waypoints = parse_waypoints(rows(f"x,y,z,{name}\n0,0,1,{first}\n1,0,1,{second}"))
        np.testing.assert_allclose(np.degrees(waypoints.points[:, 3]), [170, 190])


def test_a_column_that_is_not_flown_is_named(rows, caplog):
    parse_waypoints(rows("duration,x,y,z\n1,0,0,1\n2,1,0,1"))
    assert "not 'duration'" in caplog.text


@pytest.mark.parametrize(
    "title", ["# x, y, z, yaw", "x y plane", ",".join(["T", *"x" * 8, *"y" * 8, *"z" * 16])]
)
def test_a_title_does_not_make_waypoints_of_polynomials(rows, title):
    assert not lists_waypoints(rows(f"{title}\n1{',0' * 32}"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0,1", "1: .*two or more waypoints.*use goto"),
        ("0,0\n1,1", "1: .*not 2 values"),
        ("0,0,0,1,9,9,9\n1,1,0,1,9,9,9", "1: .*not 7 values; name other columns in a header"),
        ("0,0,1\n1,0", "2: z is missing"),
        ("0,0,1\n1,0,5,1", "2: more values than the 3"),
        ("l,0,1\n1,0,1\n2,0,1", "1: x: 'l' is not a number"),
        ("x,y,z\n0,n/a,n/a\n1,0,1\n2,0,1", "2: y: 'n/a'"),
        ("0,0,100\n50,0,100", "1: z = 100 is beyond 20 m.*z_mm"),
        ("0,0,1,0\n1,0,1,0\n1,1,1,0", "3: t = 1 is not.*x,y,z,yaw"),
        ("0,0,0,1\n2000,1,0,1", "2: t = 2000 .*t_ms"),
        ("x,y,z,yaw\n0,0,1,0\n1,0,1,90", "3: yaw = 90 .*yaw_deg"),
        ("north,east,down\n0,0,1\n1,0,1", "1: the header .* does not name"),
        ("t,x,y\n0,0,1\n1,0,1", "1: the header has no column z"),
        ("x,y,z,z\n0,0,1,1\n1,0,1,1", "1: two columns give z"),
        ("x (ft),y (ft),z (ft)\n0,0,1\n1,0,1", r"1: the unit of 'x \(ft\)' is not one of m, cm, mm"),
        ("0;0;1,000\n0.5;0;1", "[12]: .*both commas and points"),
    ],
    ids=lambda _: "",
)
def test_refusals_name_line_and_cause(rows, text, message):
    with pytest.raises(Refused, match=f"path.csv:{message}"):
        parse_waypoints(rows(text))
