"""What stands still in a replay: the camera, the floor, the walls, and a map of the volume."""

import itertools
import math

import numpy as np
from PIL import Image, ImageDraw

from gcs.model.flip import Array
from gcs.model.volume import Volume

WALL = (184, 116, 0)
_GRID = 0.5  # m
_TOP, _BOTTOM = 180, 80  # pixels kept free for text
_MAP_SIDE, _MAP_MARGIN = 150, 24  # pixels


class Camera:
    """A fixed view from the side and a little above, which holds every point given and its shadow."""

    def __init__(self, points: Array, canvas: tuple[int, int]) -> None:
        turn, tilt = math.radians(20), math.radians(15)
        right = (math.cos(turn), math.sin(turn), 0)
        up = (-math.sin(turn) * math.sin(tilt), math.cos(turn) * math.sin(tilt), math.cos(tilt))
        self._axes = np.array([right, np.negative(up)]).T
        flat = np.concatenate([points, points * (1, 1, 0)]) @ self._axes
        low, high = flat.min(axis=0) - 0.15, flat.max(axis=0) + 0.15
        self.canvas = canvas
        free = np.subtract(canvas, (0, _TOP + _BOTTOM))
        self.scale = float(np.min(free / (high - low)))  # pixels a metre
        self._centre = free / 2 + (0, _TOP)
        self._middle = (low + high) / 2

    def __call__(self, points: Array) -> list[float]:
        return ((points @ self._axes - self._middle) * self.scale + self._centre).ravel().tolist()


class Map:
    """The volume from above, in the top right corner, since the camera is often too close to show the walls."""

    def __init__(self, volume: Volume, points: Array, canvas: tuple[int, int]) -> None:
        corners = np.array([volume.min, volume.max])
        everything = np.concatenate([corners, points])[:, :2]
        self._top_right = everything.max(axis=0)
        self._scale = _MAP_SIDE / np.ptp(everything, axis=0).max() * np.array([1, -1])
        self._corner = np.array([canvas[0] - _MAP_MARGIN, _MAP_MARGIN])
        left, bottom, right, top = self(corners)
        self.walls = left, top, right, bottom

    def __call__(self, points: Array) -> list[float]:
        return ((points[..., :2] - self._top_right) * self._scale + self._corner).ravel().tolist()


def wall_edges(volume: Volume) -> list[Array]:
    """The two ends of each of the box's twelve edges."""
    corners = np.array(list(itertools.product(*zip(volume.min, volume.max, strict=True))))
    return [np.array(pair) for pair in itertools.combinations(corners, 2) if np.sum(pair[0] != pair[1]) == 1]


def backdrop(camera: Camera, points: Array, volume: Volume | None) -> Image.Image:
    image = Image.new("RGB", camera.canvas, "white")
    draw = ImageDraw.Draw(image)
    low, high = (
        np.floor(points.min(axis=0) / _GRID - 1) * _GRID,
        np.ceil(points.max(axis=0) / _GRID + 1) * _GRID,
    )
    for x in np.arange(low[0], high[0] + 0.1, _GRID)[:200]:
        draw.line(camera(np.array([(x, low[1], 0), (x, high[1], 0)])), "#d5d9dd", 2)
    for y in np.arange(low[1], high[1] + 0.1, _GRID)[:200]:
        draw.line(camera(np.array([(low[0], y, 0), (high[0], y, 0)])), "#d5d9dd", 2)
    for edge in wall_edges(volume) if volume else ():
        draw.line(camera(edge), WALL, 2)
    return image
