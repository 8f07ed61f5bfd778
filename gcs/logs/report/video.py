"""Frames into a GIF, or through ffmpeg into an MP4. `rate` is in frames a second."""

import shutil
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from gcs.errors import GcsError, Refused


def write_gif(
    images: Iterator[Image.Image], path: Path, rate: int, inks: Sequence[tuple[int, int, int]]
) -> None:
    # One palette for all frames: each ink fading to white, which is what smoothed lines are made of.
    shades = 255 + (np.array(inks)[:, None] - 255) * np.linspace(0, 1, 14)[:, None]
    palette = Image.new("P", (1, 1))
    palette.putpalette(shades.astype(np.uint8).tobytes())
    indexed = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    next(indexed).save(
        path, "GIF", save_all=True, append_images=indexed, duration=1000 // rate, loop=0, optimize=False
    )


def write_mp4(images: Iterator[Image.Image], path: Path, rate: int, size: tuple[int, int]) -> None:
    ffmpeg = shutil.which("ffmpeg")
    if ffmpeg is None:
        raise Refused("an MP4 needs ffmpeg, which is not installed; a GIF needs nothing")
    source = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", "{}x{}".format(*size), "-r", str(rate), "-i", "-"]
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
