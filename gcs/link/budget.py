"""Whether each radio can carry the traffic of its drones that are in use.

The copter can only answer: each exchange carries one packet up and one down. So a drone needs as many
exchanges as its busier direction has packets. Two drones on one dongle take strict turns, so each gets as many as
the busier needs. With more, poses are broadcast, and `swarm.rates` has the arithmetic.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from gcs.errors import Refused
from gcs.link.radios import Radio, check_channels, clashes, radios_of
from gcs.link.swarm.packets import REACH
from gcs.link.swarm.rates import INLINE, MODES, Member, Mode, allot
from gcs.model.figures import beside
from gcs.model.lab import DroneSettings, Lab

# All in packets a second.
CAPACITY_ALONE = 350
CAPACITY_SHARED = 300  # changing address takes time
COMMANDS_UP = 20  # and pings
_PINGS = 5  # of those; no commands are sent beside live setpoints
MOST_SETPOINTS = 100
SLOW_DOWN = 25  # health, replies and the console
RPM_DOWN = 20  # from a Brushless
# Hz; a sample takes two packets.
TELEMETRY_ALONE = 100
TELEMETRY_SHARED = 50
USUAL_MOCAP_RATE = 120.0  # Hz, where Motive's is not known


@dataclass(frozen=True)
class RadioBudget:
    """Packets a second, summed over the radio's drones."""

    radio: str
    drones: tuple[str, ...]
    telemetry_rate: int  # Hz
    uplink: float
    downlink: float
    exchanges: float
    capacity: int
    broadcast_rate: int = 0  # Hz, of the poses, where they are broadcast
    mode: str = ""  # in which they are

    @property
    def fits(self) -> bool:
        crowded = self.mode and len(self.drones) > MODES[self.mode].most_drones
        return self.exchanges <= self.capacity and not crowded

    def __str__(self) -> str:
        if not self.broadcast_rate:
            return f"{self.radio} needs {self.exchanges:.0f} of {self.capacity} packets/s"
        return (
            f"{self.radio} needs {self.exchanges:.0f} of {self.capacity} packets/s in {self.mode} mode, "
            f"by an estimate, for poses at up to {self.broadcast_rate} Hz and telemetry at {self.telemetry_rate} Hz"
        )


def telemetry_by_turns(on_radio: int) -> int:
    """Hz of the state and control samples, where `on_radio` drones take turns."""
    return TELEMETRY_ALONE if on_radio == 1 else TELEMETRY_SHARED


def _capacity(on_radio: int) -> int:
    return CAPACITY_ALONE if on_radio == 1 else CAPACITY_SHARED


def _pose_rate(drone: DroneSettings, mocap_rate: float) -> float:
    return min(drone.pose_rate or mocap_rate, mocap_rate)


def _by_turns(radio: Radio, mocap_rate: float) -> RadioBudget:
    count = len(radio.drones)
    telemetry = telemetry_by_turns(count)
    downs = [2 * telemetry + SLOW_DOWN + RPM_DOWN * member.rotors for member in radio.members.values()]
    ups = [_pose_rate(drone, mocap_rate) + COMMANDS_UP for drone in radio.drones.values()]
    exchanges, capacity = max(*ups, *downs) * count, _capacity(count)
    return RadioBudget(radio.name, tuple(radio.drones), telemetry, sum(ups), sum(downs), exchanges, capacity)


def _by_broadcast(radio: Radio, mode: Mode) -> RadioBudget:
    """It counts a broadcast's time in exchanges."""
    members = list(radio.members.values())
    _, rates, load, _ = allot(mode, members)
    polls, exchanges = sum(rates.polls(member.rotors) for member in members), load / mode.poll_seconds
    return RadioBudget(
        radio.name,
        tuple(radio.drones),
        rates.control,
        exchanges - polls,
        polls,
        exchanges,
        mode.capacity,
        rates.poses,
        mode.name,
    )


def budgets(
    drones: Mapping[str, DroneSettings], mocap_rate: float = USUAL_MOCAP_RATE, mode: Mode = INLINE
) -> list[RadioBudget]:
    return [_by_broadcast(r, mode) if r.crowded else _by_turns(r, mocap_rate) for r in radios_of(drones)]


def check_budget(
    drones: Mapping[str, DroneSettings], mocap_rate: float = USUAL_MOCAP_RATE, mode: Mode = INLINE
) -> None:
    """Raises Refused, with the fix, if a radio is overloaded or a channel that broadcasts is not clear."""
    check_channels(drones)
    for radio in radios_of(drones):
        check_load(radio, mocap_rate, mode)


def check_load(radio: Radio, mocap_rate: float, mode: Mode) -> None:
    if radio.crowded:
        check_crowd(radio.name, mode, list(radio.members.values()))
    else:
        _check_turns(radio, mocap_rate)


def check_lab(lab: Lab, names: Iterable[str] | None = None) -> list[str]:
    """For a mission's drones, or else for a service, which budgets a crowded dongle mission by mission.

    Raises Refused, and returns warnings.
    """
    drones = lab.drones if names is None else lab.in_use(names)
    check_channels(drones)
    # Drones that are not in use may be switched on all the same, or flown by someone else.
    warnings = [str(clash) for clash in clashes(lab.drones) if drones.keys() & clash.drones]
    for radio in radios_of(drones):
        if names is not None or not radio.crowded:
            check_load(radio, USUAL_MOCAP_RATE, MODES[lab.radio_mode])
        if radio.crowded and (far := max(map(abs, (*lab.volume.min, *lab.volume.max)))) > REACH:
            cause = f"the volume reaches {far:g} m from the origin, and {radio.name}'s broadcasts {REACH:g} m"
            raise _refusal(cause, "move Motive's origin, or make the volume smaller")
    return warnings


def check_crowd(radio: str, mode: Mode, in_use: Sequence[Member], resting: Sequence[Member] = ()) -> None:
    """Raises Refused if a dongle that broadcasts cannot carry these."""
    if allot(mode, in_use, resting).fits:
        return
    everyone = [*in_use, *resting]
    most = max(
        (n for n in range(len(in_use)) if allot(mode, in_use[:n], everyone[n:] if resting else ()).fits),
        default=0,
    )
    beside = f" while it keeps watch on the rest of its {len(everyone)}" if resting else ""
    better = ""
    if mode.slowness > 1:
        beside += f", since its polls take {mode.slowness:g} times as long as the budget allows for"
        better = "; or plug it in without a hub, close other programs, or find a quieter channel"
    elif mode != INLINE:
        better = ", or use a Crazyradio 2.0 with firmware 5.1 or later in inline mode"
    raise _refusal(
        f"in {mode.name} mode {radio} carries at most {most} of these drones at once{beside}",
        "move the others to another dongle (the first number of a radio:// URI, or `dongle:`), at least 2 channels "
        f"away{better}",
    )


def _check_turns(radio: Radio, mocap_rate: float) -> None:
    budget, count = _by_turns(radio, mocap_rate), len(radio.drones)
    if not budget.fits:
        cause = (
            f"{budget.radio} carries {budget.capacity} packets/s, but {beside(budget.exchanges, budget.capacity, 0)} "
            f"are needed for {', '.join(budget.drones)} with Motive at {mocap_rate:g} Hz"
        )
        whom = "it" if count == 1 else "each, or give each its own dongle"
        raise _refusal(cause, f"set `pose_rate: {budget.capacity // count - COMMANDS_UP}` for {whom}")
    for name, drone in radio.drones.items():
        limit, needed = _rate_limit(drone), budget.exchanges / count
        if limit and (left := _exchanges_at(limit)) < needed:
            cause = (
                f"rate_limit={limit} leaves {name} {beside(left, needed, 0)} packets/s, "
                f"but {beside(needed, left, 0)} are needed"
            )
            raise _refusal(cause, "take it out of the URI")


def _rate_limit(drone: DroneSettings) -> int:
    return int(drone.uri.partition("?rate_limit=")[2] or 0)


def _exchanges_at(rate_limit: int) -> float:
    """cflib sleeps for 1 / rate_limit after each exchange."""
    return 1 / (1 / rate_limit + 1 / CAPACITY_ALONE) if rate_limit else CAPACITY_ALONE


def setpoint_rate(drone: DroneSettings, on_radio: int, mocap_rate: float) -> int:
    """Hz for live setpoints, where `on_radio` drones take turns: the uplink that the poses leave free."""
    capacity = min(_capacity(on_radio) / on_radio, _exchanges_at(_rate_limit(drone)))
    left = capacity - _pose_rate(drone, mocap_rate)
    return min(round(max(left, COMMANDS_UP)) - _PINGS, MOST_SETPOINTS)


def _refusal(cause: str, fix: str) -> Refused:
    return Refused(f"{cause}; {fix}", cause=cause, fix=fix)


def telemetry_rate(drones: Mapping[str, DroneSettings], name: str) -> int:
    """Hz, for this drone's state and control samples."""
    return {drone: budget.telemetry_rate for budget in budgets(drones) for drone in budget.drones}[name]
