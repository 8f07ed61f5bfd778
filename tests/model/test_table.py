import json
from dataclasses import replace

import pytest

from gcs.errors import Refused
from gcs.link import payloads
from gcs.model.airframe import Airframe
from gcs.model.table import FORCE_NODES, TORQUE_NODES, load_table
from tests.logs.synthetic import make_plan
from tests.model.tables import table

PLAN = replace(make_plan(), rate=22.0)


def test_a_saved_table_loads_back_equal(tmp_path):
    table().save(tmp_path / "new" / "t.json")
    assert load_table(tmp_path / "new" / "t.json") == table()


def test_the_digest_names_what_is_flown_and_not_where_it_came_from():
    assert table().model_copy(update={"origin": {"flips": []}}).digest() == table().digest()
    assert table(rate=20).digest() != table().digest()


def test_the_budget_is_the_uploads():
    assert (TORQUE_NODES, FORCE_NODES) == (payloads.TORQUE_TABLE_NODES, payloads.FORCE_TABLE_NODES)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"nodes": [6, 9, 5, 9], "values": [0.0] * 4860}, "2430 nodes, and the copter has memory for 2025"),
        ({"values": [0.0] * 7}, "7 values"),
        ({"values": [float("nan")] * 4050}, "finite"),
        ({"values": [0.5] * 4050}, "limit 0.02"),
        ({"nodes": [1, 9, 25, 9]}, "nodes"),
        ({"high": [-0.1, 1, 1, 1]}, "end above its start"),
        ({"delta": -1}, "delta"),
        ({"channels": 3, "values": [0.0] * 6075}, "3 channels"),
    ],
)
def test_a_wrong_grid_is_refused(tmp_path, change, cause):
    data = table().model_dump(mode="json")
    data["torque"] |= change
    (tmp_path / "t.json").write_text(json.dumps(data))
    with pytest.raises(Refused, match=cause):
        load_table(tmp_path / "t.json")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a table"),
        (b"[" * 100_000, "not a table"),
        (table().model_dump_json().encode()[:9000], "cut short"),
        (b'{"version": 3, "torque": 1}', "upgrade gcs"),
        (b"\x80\x04\0\0pickle", "not plain text"),
    ],
    ids=["empty", "deep", "cut", "newer", "binary"],
)
def test_other_files_are_refused(tmp_path, content, cause):
    (tmp_path / "t.json").write_bytes(content)
    with pytest.raises(Refused, match=cause):
        load_table(tmp_path / "t.json")


@pytest.mark.parametrize(
    ("airframe", "change", "cause"),
    [
        (Airframe(mass=0.035), {}, "mass 0.033"),
        (Airframe(center_of_mass=(0.001, 0, 0)), {}, "center_of_mass"),
        (Airframe(), {"direction": "left"}, "this is a left flip"),
        (Airframe(), {"turns": 2}, "double"),
        (Airframe(), {"rate": 20.0}, "20 rad/s"),
        (Airframe(), {"method": "feedforward"}, "feedforward"),
    ],
)
def test_a_table_is_bound_to_its_airframe_and_flip(airframe, change, cause):
    table().require_fit(Airframe(name="renamed"), PLAN)
    with pytest.raises(Refused, match=cause):
        table().require_fit(airframe, replace(PLAN, **change))
