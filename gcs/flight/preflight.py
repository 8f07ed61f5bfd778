"""Gets a drone on the floor ready to fly, or says why it is not."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from gcs.errors import GcsError, Refused
from gcs.flight import checks
from gcs.flight.checks import Check, fact
from gcs.flight.drone import Drone
from gcs.flight.states import FlightState
from gcs.flight.waiting import until
from gcs.link import crtp, memory
from gcs.link.copter import Copter
from gcs.link.crtp import LinkError
from gcs.model.rotations import heading
from gcs.model.telemetry import Phase, Pose

_ANSWER_SECONDS = 4.0
HANDSHAKE_SECONDS = 30.0  # a real copter's tables of contents, not yet cached
_SETTLE_SECONDS = 4.0
_OUR_CONTROLLER, _KALMAN, _REARM = 6, 2, 3


@dataclass(frozen=True)
class Load:
    """What one flight needs on board."""

    regions: Mapping[int, tuple[str, bytes | None]] = field(default_factory=dict)  # its name and content
    trajectories: bytes = b""
    params: tuple[tuple[str, float], ...] = ()  # that steps will set
    settings: Mapping[str, float] = field(default_factory=dict)  # params that steps have set
    flips: bool = False  # or needs our app for something else
    table: str | None = None


def require(drone: Drone, results: list[Check]) -> None:
    """Adds the results to the drone's. Refused if any failed."""
    drone.keep_checks(results)
    if failed := [check.text for check in results if not check.ok]:
        raise Refused(f"{drone.name}: {'. '.join(failed)}")


async def settle(drone: Drone, make_checks: Callable[[], list[Check]], seconds: float) -> None:
    """Gives the checks some time to pass."""
    deadline = drone.clock() + seconds
    # The results that passed are the ones kept: made again a moment later, an age could be over its limit.
    results = make_checks()
    while not all(check.ok for check in results) and drone.clock() < deadline:
        await asyncio.sleep(0.05)
        results = make_checks()
    if not (all(check.ok for check in results) or drone.fresh_pose):
        results.insert(0, fact("mocap", False, drone.missing_pose(), "tracked"))  # the cause of the others
    require(drone, results)


async def _claim_radio(drone: Drone) -> None:
    """Its share of a dongle that broadcasts, which the run gives back."""
    if (share := drone.link.share) is None:
        return
    try:
        await share.claim()
    except GcsError as error:
        name, wanted = ("link", "connected") if isinstance(error, LinkError) else ("radio budget", "fits")
        require(drone, [fact(name, False, str(error), wanted)])


async def find(drone: Drone) -> Pose:
    """Waits for the drone's pose and its link."""
    link = drone.link
    await _claim_radio(drone)
    await until(lambda: drone.fresh_pose and link.answering, _ANSWER_SECONDS)

    def heard_or_gone() -> bool:
        return bool(len(link.round_trips) > 1 and drone.phase is not None and drone.observe()) or not (
            link.answering and drone.fresh_pose
        )

    await until(heard_or_gone, HANDSHAKE_SECONDS)
    pose, connected = drone.fresh_pose, link.copter is not None and drone.phase is not None
    found = [fact("mocap", pose is not None, "tracked" if pose else drone.missing_pose(), "tracked")]
    if pose or connected or not link.answering:  # else its handshake was not waited for
        found.append(
            fact("link", connected, "connected" if connected else link.error or "no answer", "connected")
        )
    require(drone, found)
    slack = link.share.rates.slack if link.share else 0.0
    await settle(drone, lambda: [checks.round_trip_check(link.round_trip, slack)], _SETTLE_SECONDS)
    assert pose is not None
    return pose


async def prepare(drone: Drone, load: Load) -> None:
    """Raises Refused. No motor turns."""
    pose, position_only = await find(drone), drone.settings.position_only
    copter = drone.link.require()
    require(drone, [checks.device_check(copter.device_type, drone.settings.airframe)])
    at_rest = drone.state is FlightState.GROUNDED and drone.motors_off
    require(
        drone, [fact("motors", at_rest, "off" if at_rest else "turning", "off", "wait until it has landed")]
    )
    versions = (copter.protocol, copter.release, copter.app_version)
    require(drone, checks.firmware_checks(*versions, flips=load.flips, position_only=position_only))
    try:
        for name, value in load.params:
            copter.encode_param(name, value)
        await _configure(drone, copter, pose, load.settings)
        await _upload(drone, copter, load)
    except LinkError as error:
        raise Refused(f"{drone.name}: {error}") from error
    await confirm(drone)


async def confirm(drone: Drone) -> None:
    """The checks at rest, of a drone that has been prepared."""
    position_only = drone.settings.position_only

    def at_rest_checks() -> list[Check]:
        observation = drone.observe()
        assert observation is not None
        results = checks.preflight_checks(observation, drone.mocap.rate, position_only=position_only)
        results.append(
            checks.budget_check(drone.radios.by_turns(drone.name), drone.mocap.rate, drone.link.share)
        )
        latched = observation.control.phase is not Phase.IDLE
        return [
            *results,
            fact("re-armed", not latched, "no" if latched else "yes", "yes", "reboot the copter"),
        ]

    await settle(drone, at_rest_checks, _SETTLE_SECONDS)


async def _configure(drone: Drone, copter: Copter, pose: Pose, chosen: Mapping[str, float]) -> None:
    drone.relay.position_only = drone.settings.position_only
    # A planner left hovering by an aborted flight, or outranked by another client's setpoints, is cleared first.
    await copter.command(crtp.stop_planner())
    copter.exchange.transport.send(crtp.NOTIFY_SETPOINTS_STOPPED)
    yaw = heading(pose.quaternion) if pose.quaternion else 0.0
    settings = {
        "stabilizer.estimator": _KALMAN,
        "locSrv.extPosStdDev": 0.001,
        "locSrv.extQuatStdDev": 0.05,
        **{f"kalman.initial{axis}": value for axis, value in zip("XYZ", pose.position, strict=True)},
        "kalman.initialYaw": yaw,
        **chosen,
        "kalman.resetEstimation": 1,
    }
    if drone.has_app:
        settings |= {"stabilizer.controller": _OUR_CONTROLLER, "gcs.request": _REARM}
    for name, value in settings.items():
        await copter.set(name, value)


async def _upload(drone: Drone, copter: Copter, load: Load) -> None:
    what, count = "trajectory", 0
    try:
        if load.trajectories:
            await memory.upload_trajectories(
                copter, load.trajectories, drone.journal.progress("upload trajectory")
            )
            count += 1
        for region, (what, content) in load.regions.items() if drone.has_app else ():
            if (
                await memory.upload(copter, region, content, drone.journal.progress(f"upload {what}"))
                and content
            ):
                drone.journal.say(f"uploaded and verified the {what}, {len(content)} bytes")
            count += content is not None
    except LinkError as error:
        drone.table = None
        require(drone, [fact("uploads", False, f"the upload of the {what} failed: {error}", "verified")])
    drone.table = load.table or drone.table
    require(drone, [fact("uploads", True, f"{count} verified", "verified")])
