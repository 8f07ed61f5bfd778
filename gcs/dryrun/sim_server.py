"""What a person does in a real lab between flights, done to the virtual one."""

from collections.abc import Sequence
from dataclasses import replace

from gcs.dryrun.lab_process import SceneOrder
from gcs.dryrun.scene import Scene, make_scene
from gcs.dryrun.stand_in import Air
from gcs.dryrun.truth import Truth, truth_of, without_idle_end
from gcs.model.telemetry import Supervisor
from gcs_sim.lab import VirtualLab, starting_places

_OUT_OF_ACTION = Supervisor.LOCKED | Supervisor.CRASHED | Supervisor.TUMBLED


def ordered_scene(order: SceneOrder) -> Scene:
    scene = make_scene(order.drones, order.lab, order.plant, order.faults)
    return replace(scene, setup=replace(scene.setup, seed=order.seed, keep_truth=False))


class SimServer:
    """Runs beside the virtual lab, and answers a `SimClient`."""

    def __init__(self, lab: VirtualLab, origin: float) -> None:
        """`origin` is the daemon's time at the lab's start."""
        self._lab, self._origin = lab, origin

    def truth(self) -> Truth:
        return self._truth_to_send(None)

    def _truth_to_send(self, names: Sequence[str] | None) -> Truth:
        """A swarm rests for minutes while its SD files download, which would double the daemon's memory."""
        truth = truth_of(self._lab, self._origin, names)
        return replace(truth, tracks={name: without_idle_end(track) for name, track in truth.tracks.items()})

    def air(self) -> Air:
        return Air(self._lab.setup.plant, self._lab.setup.seed)

    def revive(self, names: Sequence[str]) -> list[str]:
        """Stands up and reboots, where they lie, those that cannot fly without it. Returns their names."""
        drones = self._lab.drones
        fallen = [name for name in names if drones[name].body.board["supervisor.info"] & _OUT_OF_ACTION]
        for name in fallen:
            self._restart(name, *drones[name].body.qpos[:2].tolist())
        return fallen

    def reset(self) -> None:
        places = starting_places(len(self._lab.drones), self._lab.setup.volume)
        for name, (x, y, _) in zip(self._lab.drones, places, strict=True):
            self._restart(name, x, y)

    def begin(self, names: Sequence[str]) -> None:
        """From here on their truth is kept."""
        for name in names:
            self._lab.drones[name].body.restart_truth(keep=True)
            self._lab.drones[name].copter.deck.files.clear()  # a card holds only 100

    def end(self, names: Sequence[str]) -> Truth:
        """Gives their truth since `begin` and forgets it. Each gets a fresh battery."""
        truth = self._truth_to_send(names)
        for name in names:
            body = self._lab.drones[name].body
            body.restart_truth(keep=False)
            body.board["body.charge"] = body.plant.charge
        return truth

    def _restart(self, name: str, x: float, y: float) -> None:
        drone = self._lab.drones[name]
        drone.copter.reboot()
        drone.body.stand_at(x, y)
