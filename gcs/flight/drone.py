"""One drone as the ground sees it: its poses, its link and its state."""

import math
from collections.abc import Mapping

from gcs.errors import GcsError
from gcs.flight import rotors, symptoms
from gcs.flight.checks import Check
from gcs.flight.connection import Connection
from gcs.flight.evidence import NEAR_FLOOR, Fall
from gcs.flight.failsafes import Fault
from gcs.flight.hover import Hover
from gcs.flight.journal import Journal, Watcher
from gcs.flight.neighbours import Neighbours
from gcs.flight.observation import Observation
from gcs.flight.planner import Planner
from gcs.flight.radios import Radios
from gcs.flight.relay import OLDEST_POSE, PoseRelay
from gcs.flight.states import FlightState
from gcs.flight.world import World
from gcs.mocap.hub import Mocap
from gcs.model.airframe import Airframe
from gcs.model.lab import Lab
from gcs.model.mount import mount_of
from gcs.model.rotations import Vector
from gcs.model.telemetry import Phase, Pose, Supervisor, since

_FRESH = 0.3  # s
_STOCK_LAG = 1.0  # s: the stock PID trails by 0.5 s, and by more as it leaves the floor
_TURNING_RATE = 3.0  # rad/s, beyond which it is in a flip's rotation
_AT_REST = (Phase.IDLE, Phase.LANDED)


class NotInControl(GcsError):
    """The drone's state forbids what a mission asks. If the guard has taken it, its fault is the real reason."""


class Drone:
    def __init__(
        self,
        name: str,
        lab: Lab,
        world: World,
        mocap: Mocap,
        fleet: Mapping[str, "Drone"],
        watchers: list[Watcher],
        radios: Radios | None = None,
    ) -> None:
        self.name, self.lab, self.settings = name, lab, lab.drones[name]
        self.clock, self.mocap = world.clock, mocap.status
        self.journal = Journal(name, world.clock, watchers)
        self.radios = radios or Radios(lab, world)
        self.relay = PoseRelay(name, self.settings, self.journal, self.radios.shares.get(name))
        self.tracker = mocap.track(self.settings.body, self.relay.on_pose)
        rate = self.radios.telemetry_rate(name)
        self.link = Connection(name, self.settings.uri, rate, world, self.journal, self.relay)
        self.planner = Planner(self.link, world.clock)
        self.state = FlightState.GROUNDED
        self.entered = 0.0  # when the state began
        self.faults: list[Fault] = []  # of this flight, the gravest last
        self.fall = Fall()
        self.first_imbalance: Vector | None = None  # m, as its take-off ended
        self.checks: list[Check] = []  # the latest made
        self.hover: Hover | None = None  # as measured for the latest flip's checks
        self.rotation_seconds = 0.0  # of that flip, where its plan says
        self.table: str | None = None  # the digest of the one on board
        self.hover_point: Vector = (0.0, 0.0, 0.0)
        self.heading = 0.0
        self.resting_height = lab.volume.floor
        self.reboots_at_takeoff = 0
        self.sd_left_open = False  # the link was down when its file should have been closed
        self.neighbours = Neighbours(self, fleet)

    def take_airframe(self, airframe: Airframe) -> None:
        """Its checks, its records and its poses go by the airframe that is uploaded."""
        self.settings = self.settings.model_copy(update={"airframe": airframe})
        self.relay.mount = mount_of(airframe)

    def enter(self, state: FlightState) -> None:
        if not self.state.allows(state):
            raise NotInControl(f"{self.name} cannot be {state.value} while it is {self.state.value}")
        self.state, self.entered = state, self.clock()
        self.link.stop_wanted = state is FlightState.STOPPED
        if self.link.share:
            # Stock firmware that is lost may be hovering on its broadcast poses.
            self.link.share.set_flying(state.busy or (state.lost and self.link.stock))

    def keep_checks(self, results: list[Check]) -> None:
        """In place of earlier ones of their names."""
        names = {check.name for check in results}
        self.checks = [check for check in self.checks if check.name not in names] + results

    def begin_flight(self) -> None:
        """Forgets the last one."""
        self.faults.clear()
        self.link.motor_failures.clear()
        self.fall, self.first_imbalance = Fall(), None
        self.reboots_at_takeoff = self.link.copter_clock.reboots

    @property
    def has_app(self) -> bool:
        return self.link.copter is not None and self.link.copter.app_version is not None

    @property
    def phase(self) -> Phase | None:
        """The on-board sequencer's, or None if telemetry is stale."""
        controls = self.link.controls
        return controls[-1].phase if controls and self._is_fresh(controls[-1].t) else None

    def _is_fresh(self, arrived: float) -> bool:
        return self.clock() - arrived < _FRESH + self.link.slack

    @property
    def thrust_off(self) -> bool | None:
        """Its motors are still or idle, whichever controller flies it. None without fresh telemetry."""
        health, phase = self.link.health, self.phase
        if phase is None or health is None or not self._is_fresh(health.t):
            return None
        # A controller in flight may give no thrust for a moment.
        return not health.thrusting and (
            phase in _AT_REST or not health.supervisor & Supervisor.PLANNER_ACTIVE
        )

    @property
    def motors_still(self) -> bool | None:
        """By their duties; and armed counts as turning. None without fresh telemetry."""
        health, thrust_off = self.link.health, self.thrust_off
        if not (health and thrust_off):
            return thrust_off
        return health.throttle == 0 and not (health.armed_by_request or self.link.may_be_armed)

    @property
    def motors_off(self) -> bool:
        """As far as fresh telemetry confirms it."""
        return self.motors_still is True

    @property
    def motors_turn(self) -> bool:
        """As far as fresh telemetry confirms it."""
        return self.motors_still is False

    @property
    def app_idle(self) -> bool:
        """Our app is on board but at rest, so motors that turn are another controller's."""
        return not self.link.stock and self.phase in _AT_REST

    @property
    def fresh_pose(self) -> Pose | None:
        pose = self.relay.usable
        return pose if pose and self.clock() - pose.received < _FRESH else None

    @property
    def in_view(self) -> bool:
        """Its pose is of this moment, and so may be held against what its motors do now."""
        pose = self.relay.usable
        return pose is not None and self.clock() - pose.received < OLDEST_POSE

    @property
    def height(self) -> float:
        """Metres above where it stood, by the last usable pose."""
        return self.relay.usable.position[2] - self.resting_height if self.relay.usable else 0.0

    @property
    def estimated_height(self) -> float:
        """The same by the copter's own last word."""
        return self.link.states[-1].position[2] - self.resting_height if self.link.states else 0.0

    @property
    def may_fly(self) -> bool:
        """By its state or its motors, or by mocap where no telemetry says that they are still."""
        pose = None if self.motors_off else self.fresh_pose
        aloft = pose is not None and pose.position[2] - self.lab.volume.floor > NEAR_FLOOR
        return self.state.busy or self.state.lost or self.motors_turn or aloft

    def observe(self) -> Observation | None:
        """None until both mocap and the copter have been heard."""
        link, relay, now = self.link, self.relay, self.clock()
        if not (relay.usable and relay.newest and link.states and link.controls and link.health):
            return None
        frames_arrive = now - (self.mocap.last_frame or -math.inf) < _FRESH / 2
        pose, rejecting = relay.usable, self.tracker.rejecting if frames_arrive else None
        if self.settings.position_only:  # its attitude is never forwarded, so it cannot be at fault
            pose, last = pose._replace(quaternion=None), self.tracker.last
            if rejecting in ("attitude-jump", "non-finite") and last and now - last.received < _FRESH / 2:
                rejecting = None
        slack, sampled = link.slack, link.states[-1].t - link.copter_clock.lateness
        return Observation(
            now,
            self.state,
            self.lab.volume,
            pose,
            link.states[-1],
            link.controls[-1],
            link.health,
            link.battery,
            link.throttle,
            earlier_power=link.recent_power[0],
            rejecting=rejecting,
            pose_latency=relay.newest.received - relay.newest.t,
            link_lateness=link.copter_clock.lateness,
            link_error=link.copter.exchange.error if link.copter else link.error,
            rebooted=link.copter_clock.reboots > self.reboots_at_takeoff,
            axes_error=relay.axes.error if relay.axes else None,
            neighbour=self.neighbours.nearest(),
            separation=self.lab.separation,
            trail=self._trail(now - _STOCK_LAG * link.stock - 2 * slack) if link.stock or slack else (),
            battery_fall=link.gauge.fall,
            extra_sag=link.gauge.extra_sag,
            pose_rate=relay.rate(now),
            rotation_seconds=self.rotation_seconds,
            low_battery=self.settings.airframe.platform.low_battery,
            motor_failures=tuple(link.motor_failures),
            intrusion=self.neighbours.intrusion,
            slack=slack,
            pose_then=relay.pose_at(sampled) if slack else None,
        )

    def _turning_since(self, start: float) -> list[float]:
        """The times of the samples that show a rotation."""
        return [one.t for one in since(self.link.states, start) if math.hypot(*one.rate[:2]) > _TURNING_RATE]

    def _upright_since(self, seconds: float = symptoms.SECONDS) -> float:
        """The start of the last seconds, or the end of a rotation within them."""
        start = self.clock() - seconds
        return max(self._turning_since(start), default=start)

    def imbalance(self) -> Vector | None:
        """None just after a rotation, while the torque that ends it would pass for one."""
        start = self._upright_since()
        if self.clock() - start < symptoms.SECONDS / 2:
            return None
        return symptoms.imbalance_of(since(self.link.controls, start))

    def symptoms(self, otherwise: str = symptoms.NONE) -> str:
        """What its latest telemetry shows of why it flies badly."""
        upright, gusts_from = self._upright_since(), self.clock() - symptoms.GUST_SECONDS
        recent = since(self.link.healths, gusts_from)
        gust = symptoms.gust(recent, self._turning_since(gusts_from))
        healths, mass = since(recent, upright), self.settings.airframe.mass
        speed = symptoms.ordered_speed(since(self.link.controls, gusts_from))
        haste = self.settings.airframe.drag * max(speed - symptoms.USUAL_SPEED, 0.0)
        shown = symptoms.describe(healths, self.imbalance(), self.first_imbalance, mass, gust, haste)
        if (motor := self.slowest_motor()) and motor.failing:
            return "; ".join(filter(None, [motor.text, None if shown == symptoms.TOO_LITTLE else shown]))
        return shown or otherwise

    def slowest_motor(self) -> rotors.SlowMotor | None:
        """None for a copter that reports no RPM."""
        samples = self.link.rotors
        return rotors.slowest_motor(since(samples, self._upright_since(rotors.SECONDS))) if samples else None

    def pose_trouble(self) -> str:
        """What has kept good poses from it in the last second, if anything."""
        seen = {symptoms.JUMPED: self.tracker.jumped_at, symptoms.DELAYED: self.link.late_at}
        found = [text for text, when in seen.items() if self.clock() - when < symptoms.SECONDS]
        return "; ".join(filter(None, [*found, self.link_outage()]))

    def link_outage(self) -> str:
        """One in the last second, too short for a failsafe of its own."""
        seconds = symptoms.outage(since(self.link.states, self.clock() - symptoms.SECONDS), self.link.slack)
        return f"link lost for {seconds:.2f} s just before" if seconds else ""

    def _trail(self, start: float) -> tuple[Vector, ...]:
        recent = since(self.link.controls, start)
        return tuple(sample.reference for sample in recent if sample.phase is not Phase.IDLE)

    def missing_pose(self) -> str:
        """Why there is no fresh pose, with the fix."""
        body, names = self.settings.body, sorted(self.mocap.names.values())
        if problem := self.mocap.problem(self.clock()):
            return problem
        if body not in names:
            return f"Motive has no rigid body called '{body}'; it offers {', '.join(names) or 'none'}"
        if (silence := self.clock() - (self.mocap.last_frame or math.inf)) > _FRESH / 2:
            return f"no frames from Motive for {silence:.2f} s; check that it streams, and the cable"
        if (late := self.relay.newest) and self.tracker.rejecting is None:
            return f"poses are delayed by {(late.received - late.t) * 1000:.0f} ms; use a cable, not Wi-Fi"
        if self.tracker.rejecting == "position-jump":
            return f"the body '{body}' has jumped, as when another body is taken for it"
        return f"the body '{body}' is {self.tracker.rejecting or 'untracked'}; are its markers occluded?"
