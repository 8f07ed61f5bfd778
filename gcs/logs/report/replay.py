"""A flight as a GIF or an MP4. Pillow draws the frames, so no display is needed."""

import itertools
import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from gcs.errors import Refused
from gcs.logs import arrays, metrics
from gcs.logs.report import gaps
from gcs.logs.report.moment import Moment, some_names
from gcs.logs.report.motion import Motion, Seen
from gcs.logs.report.replay_plans import PlannedPath, planned_paths
from gcs.logs.report.replay_scene import WALL, Camera, Map, backdrop
from gcs.logs.report.story import story_of
from gcs.logs.report.video import write_gif, write_mp4
from gcs.logs.run import Run
from gcs.model.flip import Array
from gcs.model.storage import replacing
from gcs.model.track import Source, Track
from gcs.model.volume import Volume
from gcs.text import printable

FRAME_RATE = 25
FLIP_SLOWDOWN = 4
MAX_FRAMES = 750  # a GIF is assembled in memory; longer flights are played faster
SIZE = (640, 480)
TRAIL_SECONDS = 1.5
ROTORS = 0.0325 * np.array([(1, -1, 0), (-1, -1, 0), (-1, 1, 0), (1, 1, 0)])  # m
PROPELLER_RADIUS = 0.0225  # m
TINTS = ((31, 111, 180), (224, 123, 18), (42, 157, 92), (133, 89, 181), (20, 163, 181), (140, 90, 72))
NOSE = (204, 51, 68)
_RIMS = ROTORS[:, None] + [
    (PROPELLER_RADIUS * math.cos(a), PROPELLER_RADIUS * math.sin(a), 0.012)
    for a in np.linspace(0, math.tau, 17)
]
_INK, _FAINT = (29, 35, 41), (89, 99, 110)
_EVENT_SECONDS, _MOST_EVENTS = 3.0, 4  # for how long each is shown, and how many at once
_OVERSAMPLE = 2  # Pillow does not smooth lines


@dataclass(frozen=True, eq=False)
class Replay:
    title: str
    tracks: dict[str, Track]
    times: Array  # of each frame, in the run
    speeds: Array
    plans: Sequence[PlannedPath] = ()
    volume: Volume | None = None
    events: Sequence[Moment] = ()
    beside: dict[str, Seen] = field(default_factory=dict)  # the estimate beside the truth, else mocap

    def known(self, drone: str) -> gaps.Mask:
        """For each frame, whether its pose was measured. In a gap, `poses` only bridges it."""
        return gaps.covered(self.times, self.tracks[drone].t)

    def poses(self, drone: str) -> tuple[Array, Array]:
        """Positions and quaternions, one a frame."""
        track = self.tracks[drone]
        quaternion = arrays.resample(self.times, track.t, arrays.continuous(track.quaternion))
        return arrays.resample(self.times, track.t, track.position), arrays.normalised(quaternion)


def plan_replay(
    run: Run, source: Source | None = None, speed: float = 1.0, flip: int | None = None
) -> Replay:
    """The frames of the flight, or of its `flip`-th flip, with flips in slow motion."""
    if not 0 < speed < math.inf:
        raise Refused(f"the speed must be a positive number, not {speed}")
    tracks = {}
    for drone in run.drones:
        track = run.track(drone, source) if source else run.track(drone, "truth") or run.track(drone, "radio")
        if track:
            known = np.isfinite(np.column_stack([track.position, track.quaternion])).all(axis=1)
            if known.sum() > 1:
                tracks[drone] = arrays.take(track, known)
    if not tracks:
        raise Refused(f"{run.folder} has no {source or 'flight'} data to replay")
    flips = []
    for record in run.flips:
        if (track := tracks.get(record.drone)) and len(rows := metrics.flip_rows(track, record)):
            began = metrics.flip_start(track, rows)
            flips.append((began, began + record.plan.flip_seconds))
    motion = Motion(run)
    first, last = min(track.t[0] for track in tracks.values()), max(track.t[-1] for track in tracks.values())
    spans = motion.spans or [(first, last)]
    start, end = max(first, spans[0][0]), spans[-1][1]
    if all(track.t[-1] > end - 2 for track in tracks.values()):  # else the flight goes on without data
        end = min(end, last)
    if flip is not None:
        if not 1 <= flip <= len(flips):
            raise Refused(f"there is no flip {flip} in {run.folder}, which has {len(flips)}")
        start, end = flips[flip - 1][0] - 0.5, flips[flip - 1][1] + 1.5

    edges = np.unique(np.clip([start, end, *itertools.chain(*flips, *spans)], start, end))
    middles = (edges[:-1] + edges[1:]) / 2
    slowdown = np.array([FLIP_SLOWDOWN if any(a <= t < b for a, b in flips) else 1 for t in middles])
    played = np.concatenate([[0], np.cumsum(np.diff(edges) * slowdown * motion.shown(middles))])
    speed = max(speed, played[-1] * FRAME_RATE / MAX_FRAMES)
    moments = np.arange(0, played[-1], speed / FRAME_RATE)
    stretch = np.searchsorted(played, moments, side="right") - 1
    times = edges[stretch] + (moments - played[stretch]) / slowdown[stretch]
    beside = {
        drone: seen
        for drone, track in tracks.items()
        if (seen := motion.seen[drone].get("estimate" if track.source == "truth" else "mocap"))
    }
    routine = [
        Moment(
            event["t"], "routine", (event["drone"],) if event.get("drone") else (), "", str(event.get("text"))
        )
        for event in run.events
        if event.get("level") == "info"
    ]
    context = planned_paths(run), motion.volume, [*routine, *story_of(run, motion)], beside
    return Replay(run.mission, tracks, times, speed / slowdown[stretch], *context)


def captions(replay: Replay, frame: int) -> list[tuple[str, tuple[int, int, int]]]:
    """What has just happened, each line with its colour. The routine gives way to the rest."""
    t = replay.times[frame]
    shown_for = _EVENT_SECONDS * max(1.0, replay.speeds.max())
    recent = [event for event in replay.events if 0 <= t - event.t < shown_for]
    kept = sorted(recent, key=lambda event: (bool(event.number), event.kind != "routine", event.t))[
        -_MOST_EVENTS:
    ]
    return [
        (
            f"{event.t:.2f} s  {some_names(event.drones)}{': ' if event.drones else ''}{event.text}",
            {"fault": TINTS[3], "failsafe": NOSE, "routine": _FAINT}.get(event.kind, _INK),
        )
        for event in sorted(kept, key=lambda event: event.t)
    ]


def frames(replay: Replay) -> Iterator[Image.Image]:
    poses = {drone: replay.poses(drone) for drone in replay.tracks}
    known = {drone: replay.known(drone) for drone in replay.tracks}
    beside = {drone: _positions(seen, replay.times) for drone, seen in replay.beside.items()}
    plans = [plan for plan in replay.plans if plan.start <= replay.times[-1] and plan.end >= replay.times[0]]
    paths = (*(position for position, _ in poses.values()), *beside.values(), *(plan.dots for plan in plans))
    everywhere = np.concatenate(paths)
    everywhere = everywhere[np.isfinite(everywhere).all(axis=1)]
    camera = Camera(everywhere, (SIZE[0] * _OVERSAMPLE, SIZE[1] * _OVERSAMPLE))
    still = backdrop(camera, everywhere, replay.volume)
    chart = Map(replay.volume, everywhere, camera.canvas) if replay.volume else None
    font, small = (ImageFont.load_default(size * _OVERSAMPLE) for size in (14, 12))
    draw = ImageDraw.Draw(still)
    draw.text((24, 16), printable(replay.title).replace("\n", " ")[:60], _INK, font)
    draw.text((24, still.height - 44), _key(replay), _FAINT, small)
    if chart:
        draw.rectangle(chart.walls, "white", WALL, 2)
    for frame, (t, speed) in enumerate(zip(replay.times, replay.speeds, strict=True)):
        image = still.copy()
        draw = ImageDraw.Draw(image)
        for plan in plans:
            for x, y in np.reshape(camera(plan.dots), (-1, 2)) if plan.start <= t <= plan.end else ():
                draw.rectangle((x - 1, y - 1, x + 1, y + 1), _FAINT)
        for (drone, (positions, quaternions)), tint in zip(poses.items(), itertools.cycle(TINTS)):
            if drone in beside and np.isfinite(beside[drone][frame]).all():
                _ring(draw, camera(beside[drone][frame]), 9, outline=tint, width=3)
            if not known[drone][frame]:
                continue
            since_gap = np.flatnonzero(~known[drone][:frame]).max(initial=-1) + 1
            trail = positions[max(since_gap, np.searchsorted(replay.times, t - TRAIL_SECONDS)) : frame + 1]
            if len(trail) > 1:
                draw.line(camera(trail), tuple((channel + 2 * 255) // 3 for channel in tint), 3)
            _draw_copter(draw, camera, positions[frame], quaternions[frame], tint)
            if chart:
                _ring(draw, chart(positions[frame]), 5, fill=tint)
            if len(poses) > 1:
                x, y = camera(positions[frame])
                draw.text((x + 55, y - 45), printable(drone), tint, font)
        for row, (text, tint) in enumerate(captions(replay, frame)):
            draw.text(
                (24, 56 + 30 * row), textwrap.shorten(printable(text), 96, placeholder=" ..."), tint, small
            )
        unseen = [printable(drone) for drone in poses if not known[drone][frame]]
        clock = f"{t:.2f} s    speed {speed:.2g}x" + (
            f"    no data of {some_names(unseen)}" if unseen else ""
        )
        draw.text((24, image.height - 80), clock, _INK, font)
        yield image.reduce(_OVERSAMPLE)


def _positions(seen: Seen, times: Array) -> Array:
    """NaN in a gap."""
    return np.where(
        gaps.covered(times, seen.t)[:, None], arrays.resample(times, seen.t, seen.position), np.nan
    )


def _key(replay: Replay) -> str:
    parts = {
        "copter": "/".join(sorted({track.source for track in replay.tracks.values()})),
        "ring": "/".join(sorted({seen.by for seen in replay.beside.values()})),
        "dots": replay.plans and "plan",
        "amber": replay.volume and "the volume, also from above",
        "grid": "0.5 m",
    }
    return "    ".join(f"{what}: {meaning}" for what, meaning in parts.items() if meaning)


def _ring(draw: ImageDraw.ImageDraw, centre: Sequence[float], radius: int, **look: Any) -> None:
    x, y = centre
    draw.ellipse((x - radius, y - radius, x + radius, y + radius), **look)


def _draw_copter(
    draw: ImageDraw.ImageDraw, camera: Camera, position: Array, quaternion: Array, tint: tuple[int, int, int]
) -> None:
    magnify = max(1.0, 800 / camera.scale)  # so that the copter can be made out in a large room
    discs = arrays.rotate(quaternion, _RIMS * magnify) + position
    hubs = arrays.rotate(quaternion, ROTORS * magnify) + position
    for rim in discs:
        draw.polygon(camera(rim * (1, 1, 0)), "#c9cdd1")
    for rotor, hub, rim in zip(ROTORS, hubs, discs, strict=True):
        draw.line(camera(np.array([position, hub, rim[:-1].mean(axis=0)])), "#222", 5)
        draw.line(camera(rim), NOSE if rotor[0] > 0 else tint, 4)


def write_animation(replay: Replay, path: Path) -> None:
    """A GIF, or with ffmpeg an MP4, as the name's ending says."""
    if (suffix := path.suffix.lower()) not in (".gif", ".mp4"):
        raise Refused(f"{path} must end in .gif or .mp4")
    with replacing(path) as draft:
        if suffix == ".gif":
            write_gif(frames(replay), draft, FRAME_RATE, [(0, 0, 0), _FAINT, NOSE, WALL, *TINTS])
        else:
            write_mp4(frames(replay), draft, FRAME_RATE, SIZE)
