"""Every public name of a release still imports, and takes the arguments that it took."""

import ast
import dataclasses
import inspect
import json
import re
import subprocess
import sys
from importlib import import_module

import pytest

from gcs import moved
from gcs.dryrun.fast import fly_fast
from gcs.flight.world import World
from gcs.service.mission_run import RunOptions
from gcs.service.workers import ProcessWorkers
from tests.conftest import ROOT
from tests.dry import stage_for
from tools.public_names import public_names

RELEASES = sorted((ROOT / "tests/released").glob("*/names.json"))
TODAY = public_names(ROOT)


def has_member(kind, name):
    """Also one that only instances have."""
    declared = (f"{base.__name__}.{name}" in TODAY.get(base.__module__, ()) for base in kind.__mro__)
    return hasattr(kind, name) or any(declared)


def todays_parameters(thing, module, name):
    """With the old keywords that `RENAMED` accepts for them, by their old names."""
    renamed = moved.RENAMED.get(moved.MODULES.get(module, module), {})
    called = f"{renamed.get(name, name)}("
    old = {new: key.removeprefix(called)[:-1] for key, new in renamed.items() if key.startswith(called)}
    given = [one for one in inspect.signature(thing).parameters.values() if one.name not in ("self", "cls")]
    return inspect.Signature([one.replace(name=old.get(one.name, one.name)) for one in given])


def breaks(module, name, parameters):
    *owners, last = name.split(".")
    owner = import_module(module)
    for part in owners:
        owner = getattr(owner, part)
    if not (has_member(owner, last) if owners else hasattr(owner, last)):
        return "it is gone"
    if parameters is None:
        return None
    today = todays_parameters(getattr(owner, last), module, name)
    positional = parameters[: parameters.index("*")] if "*" in parameters else parameters
    if [one.name for one in today.parameters.values() if one.kind is not one.POSITIONAL_ONLY][
        : len(positional)
    ] != positional:
        return f"it took {positional}, and takes {list(today.parameters)}"
    try:
        unnamed = [None for one in today.parameters.values() if one.kind is one.POSITIONAL_ONLY]
        today.bind(*unnamed, **dict.fromkeys({*parameters} - {"*"}))
    except TypeError as error:
        return str(error)
    return None


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_every_released_name_is_still_there(release):
    found = {
        f"{module}.{name}": breaks(module, name, parameters)
        for module, names in json.loads(release.read_text()).items()
        if import_module(module)
        for name, parameters in names.items()
    }
    assert {name: why for name, why in found.items() if why} == {}


@pytest.mark.parametrize(("old", "new"), moved.MODULES.items())
def test_an_old_module_is_the_new_one_and_has_no_file(old, new):
    assert import_module(old) is import_module(new)
    assert (old in TODAY, new in TODAY) == (False, True)


def test_old_fields_methods_and_keywords_do_what_the_new_ones_do():
    from gcs.service.conductor import Setting

    from gcs.flight.failsafes import Failsafe, Response
    from gcs.link.copter import Copter
    from gcs.maneuver.gains import tune
    from gcs.model.airframe import AIRFRAMES

    row = Failsafe("row", Response.LAND, patience=0.2, detect=str)
    assert (row.hold_seconds, row._replace(patience=0.3).patience) == (0.2, 0.3)
    tuning = dataclasses.replace(tune(AIRFRAMES["lab"]), led_lag=0.02)
    assert (tuning.led_lag, tuning.residual_lag) == (0.02, 0.02)
    assert Setting(ROOT, "", float, attendant="mine").attendant == "mine"
    assert Copter.introduce is Copter.handshake


def test_a_programs_own_workers_need_only_the_released_methods(tmp_path):
    program, stage = stage_for(("takeoff: {height: 0.3}", "land: {}"))

    class Workers:
        compute = stage.world.workers.compute

        async def disk(self, function):
            return function()

    stage.world = dataclasses.replace(stage.world, workers=Workers())
    options = RunOptions(tmp_path, download=False, report=False)
    assert fly_fast(program, stage, options)["status"] == "completed"


def test_the_nearest_override_counts_by_either_name():
    class Old(ProcessWorkers):
        disk = "old"

    class New(Old):
        in_thread = "new"

    for kind, wanted in ((Old, "old"), (New, "new")):
        heir = type("Heir", (kind,), {})
        assert World(float, None, None, heir()).workers.in_thread == wanted


def test_a_package_loads_its_old_content_only_when_that_is_asked_for():
    script = (
        "import sys; from gcs.logs.sd import config; import gcs.logs.report, gcs.dryrun.tuning, gcs.dryrun.reproduce;"
        "print('numpy' in sys.modules); from gcs.logs.sd import *; print(read_sd.__module__)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["False", "gcs.logs.sd.reader"], done.stderr


def test_every_worker_function_that_a_string_names_exists():
    nodes = (node for file in ROOT.glob("gcs/**/*.py") for node in ast.walk(ast.parse(file.read_bytes())))
    texts = (node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
    named = {match.groups() for text in texts if (match := re.fullmatch(r"(gcs[\w.]+):(\w*)", text))}
    assert len(named) >= 9
    for module, function in named:
        assert module in TODAY, f"{module} is an old name"
        assert not function or callable(getattr(import_module(module), function))
