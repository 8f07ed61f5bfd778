"""The names of earlier releases, and the import hook that keeps them working.

`gcs stop` imports this, so it must stay light. An old name loads nothing until it is used.
"""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader

TYPE_CHECKING = False  # importing typing takes milliseconds
if TYPE_CHECKING:
    from collections.abc import Sequence
    from types import ModuleType
    from typing import Any

# Each old name gives the very same module as the new one.
MODULES = {
    "gcs.mission.learning": "gcs.learning.training",
    "gcs.mission.learning_flips": "gcs.learning.logged_flips",
    "gcs.mission.learning_plot": "gcs.learning.table_plot",
    "gcs.mission.identification": "gcs.learning.identification",
    "gcs.maneuver.gp": "gcs.learning.gp",
    "gcs.maneuver.table_fit": "gcs.learning.table_fit",
    "gcs.maneuver.disturbance": "gcs.learning.disturbance",
    "gcs.maneuver.smoothing": "gcs.learning.smoothing",
    "gcs.maneuver.extra": "gcs.learning.extra",
    "gcs.maneuver.identify": "gcs.learning.identify",
    "gcs.logs.sd_align": "gcs.logs.sd.align",
    "gcs.logs.sd_clock": "gcs.logs.sd.clock",
    "gcs.logs.sd_config": "gcs.logs.sd.config",
    "gcs.logs.sd_scan": "gcs.logs.sd.scan",
    "gcs.logs.sd_track": "gcs.logs.sd.track",
    "gcs.logs.attach": "gcs.logs.sd.attach",
    "gcs.logs.report_sources": "gcs.logs.report.sources",
    "gcs.logs.page": "gcs.logs.report.page",
    "gcs.logs.plots": "gcs.logs.report.plots",
    "gcs.logs.flip_view": "gcs.logs.report.flip_view",
    "gcs.logs.replay": "gcs.logs.report.replay",
    "gcs.logs.viewer": "gcs.logs.report.viewer",
    "gcs.dryrun.tuning_journal": "gcs.dryrun.tuning.journal",
    "gcs.dryrun.tuning_plot": "gcs.dryrun.tuning.plot",
    "gcs.dryrun.tuning_run": "gcs.dryrun.tuning.run",
    "gcs.dryrun.reproduce_flight": "gcs.dryrun.reproduce.flight",
    "gcs.dryrun.reproduce_report": "gcs.dryrun.reproduce.report",
    "gcs.mission.crew": "gcs.mission.executor",
    "gcs.mission.itinerary": "gcs.mission.route",
    "gcs.service.conductor": "gcs.service.dispatcher",
    "gcs.service.attendant": "gcs.service.sim_control",
    "gcs.dryrun.attendant": "gcs.dryrun.sim_client",
    "gcs.dryrun.caretaker": "gcs.dryrun.sim_server",
}
# Modules that became packages, and where their content went.
PACKAGES = {
    "gcs.logs.sd": "gcs.logs.sd.reader",
    "gcs.logs.report": "gcs.logs.report.document",
    "gcs.dryrun.tuning": "gcs.dryrun.tuning.flight",
    "gcs.dryrun.reproduce": "gcs.dryrun.reproduce.study",
}
# By today's module: `Old`, `Class.old` for a method or field, and `function(old)` or `Class(old)` for a keyword.
RENAMED = {
    "gcs.dryrun.sim_client": {"VirtualAttendant": "SimClient"},
    "gcs.dryrun.sim_server": {"Caretaker": "SimServer"},
    "gcs.flight.failsafes": {
        "Watch": "FailsafeMonitor",
        "Failsafe.patience": "hold_seconds",
        "Failsafe(patience)": "hold_seconds",
    },
    "gcs.flight.preflight": {"INTRODUCTION_SECONDS": "HANDSHAKE_SECONDS"},
    "gcs.flight.world": {"Workers.disk": "in_thread"},
    "gcs.link.copter": {"Copter.introduce": "handshake"},
    "gcs.link.payloads": {"encode_config(led_lag)": "residual_lag"},
    "gcs.maneuver.gains": {"Tuning.led_lag": "residual_lag", "Tuning(led_lag)": "residual_lag"},
    "gcs.mission.executor": {"Crew": "DroneExecutor"},
    "gcs.mission.route": {"Itinerary": "Route"},
    "gcs.mission.runner": {
        "Runner.crews": "executors",
        "Runner(crews)": "executors",
        "Runner.conduct(itinerary)": "route",
    },
    "gcs.service.admission": {"vouch": "require_rehearsal"},
    "gcs.service.by_hand": {"HandRunner(crews)": "executors", "HandRunner.conduct(itinerary)": "route"},
    "gcs.service.dispatcher": {
        "Conductor": "Dispatcher",
        "Dispatcher(setting)": "config",
        "Setting": "ServiceConfig",
        "ServiceConfig.attendant": "sim",
        "ServiceConfig(attendant)": "sim",
    },
    "gcs.service.mission_run": {"MissionRun.crews": "executors"},
    "gcs.service.scheduler": {"Scheduler.conductor": "dispatcher", "Scheduler(setting)": "config"},
    "gcs.service.service": {"Service(setting)": "config"},
    "gcs.service.sim_control": {"Attendant": "SimControl"},
    "gcs.service.workers": {"ProcessWorkers.disk": "in_thread"},
    "gcs.dryrun.virtual_world": {"_Workers.disk": "in_thread"},
}


def follow_old_override(instance: object, old: str, new: str) -> None:
    """Makes calls of the method `new` reach an object that implements it by its old name."""
    spaces = (getattr(owner, "__dict__", {}) for owner in (instance, *type(instance).__mro__))
    if new not in next((names for names in spaces if old in names or new in names), [new]):
        object.__setattr__(instance, new, getattr(instance, old))


def _accept_keyword(owner: Any, name: str, old: str, new: str) -> None:
    """Lets the function `owner.name`, or the constructor of a class by that name, take `old` for `new`."""
    from functools import wraps

    function = getattr(owner, name)
    if isinstance(function, type):
        for method in ("__new__", "_replace") if issubclass(function, tuple) else ("__init__",):
            _accept_keyword(function, method, old, new)
        return

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if old in keywords:
            keywords[new] = keywords.pop(old)
        return function(*arguments, **keywords)

    setattr(owner, name, call)


def _alias(new: str) -> property:
    return property(lambda self: getattr(self, new), lambda self, value: setattr(self, new, value))


def _add_old_names(module: ModuleType) -> None:
    for old, new in RENAMED.get(module.__name__, {}).items():
        path, _, keyword = old.removesuffix(")").partition("(")
        class_name, _, name = path.rpartition(".")
        owner = getattr(module, class_name) if class_name else module
        if keyword:
            _accept_keyword(owner, name, keyword, new)
        else:
            is_field = class_name and not callable(getattr(owner, new, None))
            setattr(owner, name, _alias(new) if is_field else getattr(owner, new))
    if content := PACKAGES.get(module.__name__):

        def old_name(name: str) -> Any:
            if name == "__all__":
                return [known for known in vars(import_module(content)) if not known.startswith("_")]
            # An import of a submodule asks for its name first, and must not load the others.
            if name.startswith("__") or PathFinder.find_spec(name, module.__path__):
                raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")
            return getattr(import_module(content), name)

        vars(module)["__getattr__"] = old_name


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_old_names(module)


class OldNames:
    """A finder for `sys.meta_path`, and the loader of the old modules."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if name in MODULES:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if name in RENAMED or name in PACKAGES else None
        if spec and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        """A placeholder will do."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MODULES[module.__name__])
