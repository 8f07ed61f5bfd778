"""The picture of a tuning run: how it converged, and the flip that it found."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gcs.dryrun.tuning.flight import FeedforwardFlight
from gcs.logs.report.drawing import WIDTH, colour, style
from gcs.maneuver.tuning import INITIAL_POINTS, Evaluation
from gcs.model.storage import replacing


def save_plot(path: Path, evaluations: Sequence[Evaluation], flight: FeedforwardFlight) -> None:
    norms = np.array([evaluation.norm for evaluation in evaluations])
    counts = np.arange(1, len(norms) + 1)
    track, record, plan = flight.track, flight.record, flight.record.plan
    rows = track.flip_time >= 0
    offset = track.position[rows] - record.entry
    forward = offset[:, 0] * np.cos(record.heading) + offset[:, 1] * np.sin(record.heading)
    with style():
        figure = Figure(figsize=(WIDTH, 4), layout="constrained")
        left, right = figure.subplots(1, 2)
        left.axvspan(0, min(INITIAL_POINTS, len(norms)) + 0.5, color="#f0f0f0", label="initial points")
        left.plot(counts, norms, ".", color=colour(0), alpha=0.6, label="each flip")
        left.step(counts, np.minimum.accumulate(norms), where="post", color=colour(1), label="best so far")
        left.set(title=f"Final error ‖e‖: best {norms.min():.2g}", xlabel="evaluation", yscale="log")
        # The style turns mathtext off, which the default labels of a logarithmic axis need.
        left.yaxis.set_major_formatter("{x:g}")
        left.yaxis.set_minor_formatter("{x:g}" if norms.max() < 10 * norms.min() else "")
        left.legend()

        for edge in np.cumsum([seconds for seconds, _, _ in plan.primitives]):
            right.axvline(edge, color="#bbb", linewidth=0.8)
        right.plot(track.flip_time[rows], offset[:, 2], color=colour(2), label="up")
        right.plot(track.flip_time[rows], forward, color=colour(4), label="forward")
        for axis, label in ((2, "plan"), (0, None)):
            right.plot(plan.times, plan.position[:, axis], "--", color="#333", linewidth=0.8, label=label)
        right.set(title="The best flip, in m from its entry; lines end the five primitives", xlabel="s")
        right.grid(visible=False, axis="x")
        right.legend()
        with replacing(path) as draft:
            figure.savefig(draft, format="png", dpi=110)
