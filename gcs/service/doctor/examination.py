"""Connects as a flight would, but with no guard and no pilot, and goes through the set-up."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import replace

from gcs.errors import Refused
from gcs.flight import checks
from gcs.flight.drone import Drone
from gcs.flight.preflight import HANDSHAKE_SECONDS
from gcs.flight.radios import Radios
from gcs.flight.waiting import until
from gcs.flight.world import World
from gcs.link.budget import USUAL_MOCAP_RATE
from gcs.link.crtp import LinkError
from gcs.link.dongle import DongleError, firmware_release
from gcs.link.firmware import CannotBroadcast
from gcs.link.transport import OnError, OnPacket, Transport
from gcs.mocap.hub import Mocap
from gcs.model.addresses import parse_uri, radio_trouble
from gcs.model.lab import Lab
from gcs.service.doctor.card import card_findings
from gcs.service.doctor.device import device_findings, is_unsupported, rpm_findings
from gcs.service.doctor.findings import Finding, from_check
from gcs.service.doctor.motive import body_findings, stream_findings
from gcs.service.doctor.radio import budget_findings, dongle_finding, speed_finding
from gcs.service.doctor.tilt import NAME as AXES
from gcs.service.doctor.tilt import tilt_test
from gcs.service.tasks import in_background

_ANSWER_SECONDS = 2.0
_TRAFFIC_SECONDS = 1.0  # for a rate to be measured, and for a link that is too slow to fall behind
_SETTLE_SECONDS = 1.0
_FROM_PREFLIGHT = ("mocap rate", "mocap latency", "link delay", "battery")


class Examination:
    def __init__(self, lab: Lab, world: World) -> None:
        self._lab, self._world = lab, world
        self._dongle_errors: dict[str, DongleError | None] = {}  # by URI, of the last attempt
        self._mocap = Mocap(lab.mocap, world.network, world.clock)
        self._drones: dict[str, Drone] = {}
        self._releases: dict[str, int] = {}  # of the dongles' firmware

    async def _open_transport(self, uri: str, on_packet: OnPacket, on_error: OnError) -> Transport:
        try:
            transport = await self._world.open_transport(uri, on_packet, on_error)
        except DongleError as error:
            self._dongle_errors[uri] = error
            raise
        self._dongle_errors[uri] = None
        if (name := parse_uri(uri).dongle) and (release := firmware_release(name)) is not None:
            self._releases[f"radio://{name}"] = release
        return transport

    async def run(
        self, *, sd_trial: bool = False, tilt: str | None = None, tell: Callable[[str], None] = print
    ) -> list[Finding]:
        """`tilt` names the drone to be turned by hand, and `tell` says how."""
        singly = await self._too_many_for_their_dongle()
        together = [name for name in self._lab.drones if name not in singly]
        radios = Radios(self._lab, self._world, together)
        watched = replace(self._world, open_transport=self._open_transport)
        for name in self._lab.drones:
            self._drones[name] = Drone(name, self._lab, watched, self._mocap, self._drones, [], radios)
        async with in_background(self._mocap.run(), *(shared.run() for shared in radios.shared)):
            await self._load_shared(radios)
            async with self._linked(together):
                stream, own = await stream_findings(self._mocap.status, self._world), []
                speeds = [speed_finding(shared) for shared in radios.shared if shared.release]
                for name, drone in self._drones.items():
                    async with self._linked([name]) if name in singly else contextlib.nullcontext():
                        found = await self._drone_findings(drone, sd_trial)
                        found = await _with_tilt(drone, found, tell) if name == tilt else found
                    own += [finding._replace(drone=name) for finding in found]
                return [*stream, *self._radio_findings(), *speeds, *own]

    @contextlib.asynccontextmanager
    async def _linked(self, names: list[str]) -> AsyncIterator[None]:
        drones = [self._drones[name] for name in names]
        async with in_background(*(drone.link.run() for drone in drones)):
            await asyncio.gather(self._wait_for_frames(), *map(_wait_for_link, drones))
            await asyncio.sleep(_TRAFFIC_SECONDS)
            yield

    async def _too_many_for_their_dongle(self) -> list[str]:
        """The drones of crowded dongles that cannot broadcast."""
        names: list[str] = []
        for shared in Radios(self._lab, self._world).shared:
            async with in_background(shared.run()):
                with contextlib.suppress(DongleError):
                    await shared.require_open()
            if isinstance(shared.error, CannotBroadcast):
                names += shared.shares
        return names

    async def _load_shared(self, radios: Radios) -> None:
        """With a flight's traffic, for as many drones as fit."""
        for name, share in radios.shares.items():
            uri, shared = self._lab.drones[name].radio_uri, share.shared
            try:
                with contextlib.suppress(Refused):
                    await share.claim()
            except DongleError as error:
                self._dongle_errors[uri] = error
            else:
                self._dongle_errors[uri] = None
            if shared.release is not None:
                self._releases[shared.radio.name] = shared.release

    @property
    def _streaming(self) -> bool:
        return self._mocap.status.kind(self._world.clock()) is None

    async def _wait_for_frames(self) -> None:
        await until(lambda: self._streaming, _ANSWER_SECONDS)

    def _radio_findings(self) -> list[Finding]:
        dongles = {parse_uri(uri).dongle: error for uri, error in self._dongle_errors.items()}
        rate = round(self._mocap.status.rate, -1) if self._streaming else USUAL_MOCAP_RATE
        return [
            *(
                dongle_finding(f"radio://{name}", error or self._releases.get(f"radio://{name}"))
                for name, error in dongles.items()
                if name
            ),
            *budget_findings(self._lab, self._releases, rate),
        ]

    async def _drone_findings(self, drone: Drone, sd_trial: bool) -> list[Finding]:
        findings = body_findings(drone) if self._streaming else []
        if trouble := radio_trouble(drone.settings.uri):
            # The dongle's model is not known to us, but a copter that answers settles the matter.
            findings.append(Finding("radio settings", None if drone.link.copter else False, *trouble))
        if self._dongle_errors.get(drone.settings.radio_uri):
            return [*findings, Finding("link", None, "its dongle does not open")]
        try:
            return [*findings, *await _copter_findings(drone, sd_trial)]
        except LinkError as error:
            return [*findings, _no_link(drone, error)]


async def _wait_for_link(drone: Drone) -> None:
    link = drone.link
    await until(
        lambda: (link.copter and link.health) or (link.error and not link.answering), HANDSHAKE_SECONDS
    )


def _no_link(drone: Drone, error: LinkError) -> Finding:
    text = drone.link.cause if drone.link.error else error.cause
    fix = "switch the copter on, and check the URI: cfclient shows its channel, rate and address over USB"
    return Finding("link", False, text, fix)


async def _copter_findings(drone: Drone, sd_trial: bool) -> list[Finding]:
    copter, position_only = drone.link.require(), drone.settings.position_only
    findings = [
        Finding("link", True, f"{drone.settings.uri} answers"),
        *device_findings(copter.device_type, drone.settings.airframe),
    ]
    if is_unsupported(copter.device_type):
        return findings  # the other fixes would have our app flashed onto it

    def live_checks() -> list[checks.Check]:
        if drone.link.health is None:
            raise LinkError("the copter answers, but sends no telemetry")
        results = [checks.supervisor_check(drone.link.health.supervisor)]
        results.append(checks.round_trip_check(drone.link.round_trip, drone.link.slack))
        if drone.fresh_pose and (observation := drone.observe()):
            preflight = checks.preflight_checks(observation, drone.mocap.rate, position_only=position_only)
            results += [check for check in preflight if check.name in _FROM_PREFLIGHT]
        return results

    await until(lambda: all(check.ok for check in live_checks()), _SETTLE_SECONDS)
    versions = (copter.protocol, copter.release, copter.app_version)
    results = [*checks.firmware_checks(*versions, flips=True, position_only=position_only), *live_checks()]
    findings += [*map(from_check, results), *rpm_findings(copter.device_type, drone.link.rotors)]
    return [*findings, *await card_findings(drone, trial=sd_trial)]


async def _with_tilt(drone: Drone, findings: list[Finding], tell: Callable[[str], None]) -> list[Finding]:
    if not (drone.link.copter and drone.fresh_pose and drone.motors_off):
        text = "the tilt test needs the link, a tracked body and the motors off"
        return [*findings, Finding(AXES, False, text, "fix the other findings first")]
    for share in drone.radios.shares.values():  # the test takes much of a dongle's time
        share.release()
    try:
        axes = await tilt_test(drone, tell)
    except LinkError as error:
        return [*findings, Finding(AXES, False, f"the test broke off: {error}", "run it again")]
    settled = Finding("up axis", True, "the tilt test confirms it")
    return [*(settled if axes.ok and f.name == settled.name and f.ok is None else f for f in findings), axes]
