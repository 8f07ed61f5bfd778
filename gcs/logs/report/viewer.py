"""A replay in MuJoCo's viewer. The bodies are only placed, never simulated."""

import itertools
import os
import sys
import time
import warnings

import mujoco
import numpy as np

from gcs.errors import Refused
from gcs.logs.report.replay import FRAME_RATE, NOSE, PROPELLER_RADIUS, ROTORS, TINTS, Replay
from gcs.logs.report.replay_scene import WALL, wall_edges

_MOST_DOTS = 3000  # the viewer has room for only so many shapes
_OUT_OF_SIGHT = (0, 0, -1000)
_SCENE = """<mujoco>
  <visual><headlight ambient=".5 .5 .5"/></visual>
  <asset>
    <texture name="tiles" type="2d" builtin="checker" rgb1=".8 .8 .8" rgb2=".7 .7 .7" width="64" height="64"/>
    <material name="floor" texture="tiles" texuniform="true" texrepeat="2 2"/>
  </asset>
  <worldbody><light pos="0 0 5"/><geom type="plane" size="5 5 .1" material="floor"/>{}</worldbody>
</mujoco>"""


def _copter(tint: tuple[int, int, int]) -> str:
    parts = ['<geom type="box" size=".014 .014 .004" rgba=".1 .1 .1 1"/>']
    for x, y, _ in ROTORS:
        rgb = " ".join(str(channel / 255) for channel in (NOSE if x > 0 else tint))
        parts.append(f'<geom type="capsule" size=".002" fromto="0 0 0 {x} {y} 0" rgba=".1 .1 .1 1"/>')
        parts.append(
            f'<geom type="cylinder" size="{PROPELLER_RADIUS} .001" pos="{x} {y} .012" rgba="{rgb} 1"/>'
        )
    return f'<body mocap="true">{"".join(parts)}</body>'


def _walls_and_plans(replay: Replay) -> str:
    rgb = " ".join(str(channel / 255) for channel in WALL)
    edges = wall_edges(replay.volume) if replay.volume else []
    ends = (" ".join(map(str, edge.ravel())) for edge in edges)
    parts = [f'<site type="capsule" size=".004" fromto="{both}" rgba="{rgb} 1"/>' for both in ends]
    # Flips from one place share their dots.
    dots = np.unique(
        np.concatenate([np.empty((0, 3)), *(plan.dots for plan in replay.plans)]).round(2), axis=0
    )
    every = len(dots) // _MOST_DOTS + 1
    parts += [f'<site size=".003" pos="{x} {y} {z}" rgba=".2 .2 .2 1"/>' for x, y, z in dots[::every]]
    return "".join(parts)


class Stage:
    """A floor, the volume's edges, the plans, and a copter for each drone of the replay."""

    def __init__(self, replay: Replay) -> None:
        bodies = "".join(_copter(tint) for _, tint in zip(replay.tracks, itertools.cycle(TINTS)))
        self.model = mujoco.MjModel.from_xml_string(_SCENE.format(_walls_and_plans(replay) + bodies))
        self.data = mujoco.MjData(self.model)
        poses = [replay.poses(drone) for drone in replay.tracks]
        self.positions = np.stack([position for position, _ in poses], axis=1)
        self._quaternions = np.stack([np.roll(q, 1, axis=1) for _, q in poses], axis=1)  # MuJoCo has w first
        self._known = np.column_stack([replay.known(drone) for drone in replay.tracks])

    def show(self, frame: int) -> None:
        self.data.mocap_pos[:] = np.where(self._known[frame, :, None], self.positions[frame], _OUT_OF_SIGHT)
        self.data.mocap_quat[:] = self._quaternions[frame]
        mujoco.mj_kinematics(self.model, self.data)


def view(replay: Replay) -> None:
    """Plays the flight again and again until the window is closed."""
    _need_display()
    from mujoco import viewer

    stage = Stage(replay)
    try:
        window = viewer.launch_passive(stage.model, stage.data, show_left_ui=False, show_right_ui=False)
    except RuntimeError as error:  # macOS wants it run by mjpython
        raise Refused(f"MuJoCo's viewer cannot start: {error}") from None
    with window:
        low, high = stage.positions.min(axis=(0, 1)), stage.positions.max(axis=(0, 1))
        window.cam.lookat[:] = (low + high) / 2
        window.cam.distance = 0.5 + 1.4 * float(np.linalg.norm(high - low))
        window.cam.elevation = -15
        began = time.monotonic()
        while window.is_running():
            with window.lock():
                stage.show(int((time.monotonic() - began) * FRAME_RATE) % len(replay.times))
            window.sync()
            time.sleep(0.5 / FRAME_RATE)


def _need_display() -> None:
    """MuJoCo ends the whole process if it cannot open a window, so ask first."""
    refusal = Refused("the viewer needs a display, and none answers; without --viewer you get a GIF")
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise refusal
    import glfw

    with warnings.catch_warnings(action="ignore"):
        if not glfw.init():
            raise refusal
        glfw.terminate()
