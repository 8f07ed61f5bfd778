"""What 0.1.0 stored opens whole."""

import json
from pathlib import Path

import pytest
import yaml

from gcs.dryrun import policy
from gcs.dryrun.plants import load_plant
from gcs.dryrun.tuning.journal import load_journal
from gcs.link.toc_cache import load_tocs
from gcs.logs.run import load_run
from gcs.maneuver.primitives import ParameterFile
from gcs.mission.file import load_mission
from gcs.model.lab import load_airframe, load_lab
from gcs.model.table import load_table
from gcs.model.yaml_file import load_model
from gcs.service.store import Store
from tests.service.rig import with_service

pytestmark = pytest.mark.usefixtures("released_files")


def stored(name):
    return (json.loads if name.endswith(".json") else yaml.safe_load)(Path(name).read_text())


def within(old, new):
    """`new`, cut down to the keys that `old` has."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: within(value, new[key]) for key, value in old.items() if key in new}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(within, old, new))
    return new


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("run/lab.yaml", load_lab),
        ("airframe.yaml", load_airframe),
        ("plant.yaml", lambda path: load_plant(str(path))),
        ("bolt-table.json", load_table),
        ("tuned.yaml", lambda path: load_model(path, ParameterFile)),
        ("tuned.progress.json", load_journal),
    ],
)
def test_a_file_keeps_every_value(name, load):
    assert within(stored(name), load(Path(name)).model_dump(mode="json")) == stored(name)


def test_a_lab_file_from_init_still_means_the_airframe_lab():
    assert load_lab(Path("lab.yaml")).drones["cf1"].airframe == load_airframe("lab")


def test_a_mission_means_the_steps_that_the_release_filled_in():
    typed, filled_in = (load_mission(Path(name)).steps for name in ("mission.yaml", "run/mission.json"))
    released = [keys for step in stored("run/mission.json")["steps"] for keys in step.values()]
    for steps in (typed, filled_in):
        assert within(released, [step.model_dump(mode="json") for step in steps]) == released


def test_a_run_has_all_its_messages_and_measures_as_it_did():
    run = load_run("run")
    counts = {topic: len(messages) for topic, messages in run.messages.items()}
    assert (len(counts), sum(counts.values())) == (12, 6141)
    assert run.result == stored("run/result.json")
    (flip,), (then,) = run.flips, run.result["flips"]
    truth, sd = run.measure(flip, "truth"), run.measure(flip)
    for metric in ("rotation_deg", "psi_max", "position_error_max"):
        assert truth[metric] == pytest.approx(then[metric], rel=0.01)
    assert (sd["source"], sd["success"], run.check_sd_files(), run.problems) == ("sd", True, [], [])


def test_the_queue_keeps_every_entry_and_holds_what_waited():
    entries = [stored(str(file)) for file in sorted(Path("state/queue").iterdir())]
    with Store(Path("state")) as store:
        assert within(entries, [record.model_dump(mode="json") for record in store.found]) == entries

    async def states(rig):
        return [rig.job(number)["state"] for number in (1, 2, 3, 4)]

    assert with_service(Path("state").absolute(), states) == ["completed", "cancelled", "held", "crashed"]


def test_the_caches_are_read():
    cache = Path("cache/crazyflie-gcs")
    assert json.loads(json.dumps(load_tocs(cache / "tocs.json"))) == stored(f"{cache}/tocs.json")["tocs"]
    assert policy._read(next(cache.glob("rehearsals/*"))) == {"runs": 2, "successes": 2, "failure": None}


def test_a_script_that_learns_a_table_still_reads_it_by_the_papers_inputs():
    from gcs.mission.learning import learn_table
    from gcs.mission.learning_flips import FileFacts, find_flips

    learn_table([Path("run")], Path("learned.json"), points=20)
    samples = find_flips([Path("run")], None, FileFacts()).flips[0].torque
    miss = load_table(Path("learned.json")).torque.lookup(samples.inputs) - samples.targets
    assert (miss**2).mean() ** 0.5 < 1e-4  # N m; the disturbance is 4.7e-4
