import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from gcs.logs.report.drawing import style
from gcs.logs.report.panel_axes import PanelAxes


def pixels(kind, top, names):
    with style():
        figure = Figure(figsize=(3, 2))
        ax = figure.add_axes((0.25, 0.25, 0.65, 0.6), axes_class=kind)
        ax.plot([0, 0.5, 1], [-0.3 * top, top, 0])
        ax.set(xlim=(0, 1), xlabel="s")
        ax.xaxis.set_label_coords(0.5, -0.2)
        if names:
            ax.set_xticks([0, 0.4, 2], names, fontsize="small")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    return np.asarray(canvas.buffer_rgba())


@pytest.mark.parametrize(("top", "names"), [(2.0, None), (3e12, None), (2.0, ["cf1", "cf2", "out of view"])])
def test_a_panel_looks_as_matplotlib_would_draw_it(top, names):
    assert np.array_equal(pixels(PanelAxes, top, names), pixels(Axes, top, names))
