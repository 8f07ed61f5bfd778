"""A flight as a GIF or an MP4. Pillow draws the frames, so no display is needed."""

import itertools
import math
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from gcs.errors import GcsError, Refused
from gcs.logs import arrays, metrics
from gcs.logs.run import Run
from gcs.model.flip import Array
from gcs.model.storage import replacing
from gcs.model.track import Source, Track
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
_OVERSAMPLE = 2  # Pillow does not smooth lines


@dataclass(frozen=True, eq=False)
class Replay:
    title: str
    tracks: dict[str, Track]
    times: Array  # of each frame, in the run
    speeds: Array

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
    start, end = arrays.moving_span(list(tracks.values()), margin=0.5)
    if flip is not None:
        if not 1 <= flip <= len(flips):
            raise Refused(f"there is no flip {flip} in {run.folder}, which has {len(flips)}")
        start, end = flips[flip - 1][0] - 0.5, flips[flip - 1][1] + 1.5

    edges = np.unique(np.clip([start, end, *itertools.chain(*flips)], start, end))
    slowdown = np.array([FLIP_SLOWDOWN if any(a <= t < b for a, b in flips) else 1 for t in edges[:-1]])
    played = np.concatenate([[0], np.cumsum(np.diff(edges) * slowdown)])
    speed = max(speed, played[-1] * FRAME_RATE / MAX_FRAMES)
    moments = np.arange(0, played[-1], speed / FRAME_RATE)
    speeds = speed / slowdown[np.searchsorted(played, moments, side="right") - 1]
    return Replay(run.mission, tracks, np.interp(moments, played, edges), speeds)


class _Camera:
    """A fixed view from the side and a little above, which holds every point given and its shadow."""

    def __init__(self, points: Array) -> None:
        turn, tilt = math.radians(20), math.radians(15)
        right = (math.cos(turn), math.sin(turn), 0)
        up = (-math.sin(turn) * math.sin(tilt), math.cos(turn) * math.sin(tilt), math.cos(tilt))
        self._axes = np.array([right, np.negative(up)]).T
        flat = np.concatenate([points, points * (1, 1, 0)]) @ self._axes
        low, high = flat.min(axis=0) - 0.2, flat.max(axis=0) + 0.2
        self._canvas = np.array(SIZE) * _OVERSAMPLE
        self.scale = float(np.min(self._canvas / (high - low)))  # pixels a metre
        self._middle = (low + high) / 2

    def __call__(self, points: Array) -> list[float]:
        return ((points @ self._axes - self._middle) * self.scale + self._canvas / 2).ravel().tolist()


def _floor(camera: _Camera, points: Array) -> Image.Image:
    image = Image.new("RGB", (SIZE[0] * _OVERSAMPLE, SIZE[1] * _OVERSAMPLE), "white")
    draw = ImageDraw.Draw(image)
    low, high = np.floor(points.min(axis=0) * 2 - 1) / 2, np.ceil(points.max(axis=0) * 2 + 1) / 2
    for x in np.arange(low[0], high[0] + 0.1, 0.5)[:200]:
        draw.line(camera(np.array([(x, low[1], 0), (x, high[1], 0)])), "#d5d9dd", 2)
    for y in np.arange(low[1], high[1] + 0.1, 0.5)[:200]:
        draw.line(camera(np.array([(low[0], y, 0), (high[0], y, 0)])), "#d5d9dd", 2)
    return image


def frames(replay: Replay) -> Iterator[Image.Image]:
    poses = {drone: replay.poses(drone) for drone in replay.tracks}
    everywhere = np.concatenate([position for position, _ in poses.values()])
    camera = _Camera(everywhere)
    floor = _floor(camera, everywhere)
    font = ImageFont.load_default(14 * _OVERSAMPLE)
    ImageDraw.Draw(floor).text((24, 16), printable(replay.title).replace("\n", " ")[:60], "#1d2329", font)
    around = np.linspace(0, math.tau, 17)
    disc = PROPELLER_RADIUS * np.column_stack([np.cos(around), np.sin(around), 0 * around])
    shape = ROTORS[:, None] + disc + (0, 0, 0.012)
    magnify = max(1.0, 800 / camera.scale)  # so that the copter can be made out in a large room
    for frame, (t, speed) in enumerate(zip(replay.times, replay.speeds, strict=True)):
        image = floor.copy()
        draw = ImageDraw.Draw(image)
        for (drone, (positions, quaternions)), tint in zip(poses.items(), itertools.cycle(TINTS)):
            position, quaternion = positions[frame], quaternions[frame]
            trail = positions[np.searchsorted(replay.times, t - TRAIL_SECONDS) : frame + 1]
            if len(trail) > 1:
                draw.line(camera(trail), tuple((channel + 2 * 255) // 3 for channel in tint), 3)
            discs = arrays.rotate(quaternion, shape * magnify) + position
            hubs = arrays.rotate(quaternion, ROTORS * magnify) + position
            for rim in discs:
                draw.polygon(camera(rim * (1, 1, 0)), "#c9cdd1")
            for rotor, hub, rim in zip(ROTORS, hubs, discs, strict=True):
                draw.line(camera(np.array([position, hub, rim[:-1].mean(axis=0)])), "#222", 5)
                draw.line(camera(rim), NOSE if rotor[0] > 0 else tint, 4)
            if len(poses) > 1:
                x, y = camera(position)
                draw.text((x + 55, y - 45), printable(drone), tint, font)
        sources = "/".join(sorted({track.source for track in replay.tracks.values()}))
        caption = f"{t:.2f} s    speed {speed:.2g}x    {sources}    grid 0.5 m"
        draw.text((24, image.height - 48), caption, "#59636e", font)
        yield image.reduce(_OVERSAMPLE)


def write_animation(replay: Replay, path: Path) -> None:
    """A GIF, or with ffmpeg an MP4, as the name's ending says."""
    write = {".gif": _write_gif, ".mp4": _write_mp4}.get(path.suffix.lower())
    if write is None:
        raise Refused(f"{path} must end in .gif or .mp4")
    with replacing(path) as draft:
        write(frames(replay), draft)


def _write_gif(images: Iterator[Image.Image], path: Path) -> None:
    # One palette for all frames: each ink fading to white, which is what smoothed lines are made of.
    inks = np.array([(0, 0, 0), (89, 99, 110), NOSE, *TINTS])
    shades = 255 + (inks[:, None] - 255) * np.linspace(0, 1, 14)[:, None]
    palette = Image.new("P", (1, 1))
    palette.putpalette(shades.astype(np.uint8).tobytes())
    indexed = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    next(indexed).save(
        path, "GIF", save_all=True, append_images=indexed, duration=1000 // FRAME_RATE, loop=0, optimize=False
    )


def _write_mp4(images: Iterator[Image.Image], path: Path) -> None:
    ffmpeg = shutil.which("ffmpeg")
    if ffmpeg is None:
        raise Refused("an MP4 needs ffmpeg, which is not installed; a GIF needs nothing")
    source = [
        "-f",
        "rawvideo",
        "-pix_fmt",
        "rgb24",
        "-s",
        "{}x{}".format(*SIZE),
        "-r",
        str(FRAME_RATE),
        "-i",
        "-",
    ]
    command = [ffmpeg, "-y", "-loglevel", "fatal", *source, "-pix_fmt", "yuv420p", str(path.resolve())]
    encoder = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE)
    try:
        for image in images:
            assert encoder.stdin is not None
            encoder.stdin.write(image.tobytes())
    except BrokenPipeError:
        pass  # its own complaint follows
    finally:
        _, complaint = encoder.communicate()
    if encoder.returncode:
        raise GcsError(f"ffmpeg failed: {complaint.decode(errors='replace').strip() or encoder.returncode}")
