"""Lays the panels out, and sends them to a file or a window."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from edge.lab.plot.findings import Findings
from edge.lab.wording import totals
from edge.runtime.errors import HandrailError, InputError
from edge.runtime.extras import needing_lab_extra
from edge.runtime.text import printable

with needing_lab_extra("plots need matplotlib"):
    import matplotlib.style
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    from edge.lab.plot import panels

FORMATS = ("png", "svg", "pdf")
WIDTH_INCHES = 11
LONGEST_NAME = 60
CLOCK_FROM_S = 600
_CLOCK_STEPS_S = (60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": panels.GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#EBEBEB",
    "savefig.dpi": 120,
    # A file's name is not a formula, whatever dollar signs it has.
    "text.parse_math": False,
}


class _TimeTicks(MaxNLocator):
    """Round seconds, or in a long view round minutes and hours."""

    def __init__(self) -> None:
        super().__init__(12, steps=[1, 2, 5, 10])

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        span_s = vmax - vmin
        if span_s < CLOCK_FROM_S:
            return list(super().tick_values(vmin, vmax))
        days_s = 86400 * (int(span_s / 86400 / 10) + 1)
        step_s = next((step for step in _CLOCK_STEPS_S if span_s / step <= 10), days_s)
        return [step_s * n for n in range(int(vmin // step_s), int(vmax // step_s) + 1)]


def _time_axis(axes: Axes) -> None:
    def label(t: float, _: object) -> str:
        start_t, end_t = axes.get_xlim()
        if end_t - start_t < CLOCK_FROM_S:
            return f"{round(t, 6):z.12g} s"
        hours, minutes = divmod(round(abs(t) / 60), 60)
        return "-" * bool(t < 0) + (f"{hours} h {minutes:02}" if hours else f"{minutes} min")

    axes.xaxis.set_major_locator(_TimeTicks())
    axes.xaxis.set_major_formatter(label)


def draw(figure: Figure, found: Findings) -> None:
    rows: list[tuple[float, Callable[[Axes, Findings], None]]] = [
        (2.6 if sensor == "accel" else 1.1, partial(panels.draw_sensor, sensor=sensor))
        for sensor in found.sensors
    ]
    if found.analysis:
        rows.append((2.0, partial(panels.draw_model, model=found.analysis)))
    rows.append((0.9, panels.draw_steps))
    if postures := {change.posture for change in found.postures}:
        rows.append((0.15 + 0.2 * len(postures), panels.draw_postures))
    heights = [height for height, _ in rows]
    figure.set_size_inches(WIDTH_INCHES, sum(heights) + 0.9)
    figure.set_layout_engine("constrained")
    grid = figure.subplots(len(rows), sharex=True, height_ratios=heights)
    grid[0].set_xlim(found.start_t, found.end_t)
    for axes, (_, draw_panel) in zip(grid, rows, strict=True):
        draw_panel(axes, found)
    _time_axis(grid[-1])
    figure.align_ylabels()
    name = printable(Path(found.name).name)
    name = name if len(name) <= LONGEST_NAME else f"…{name[-LONGEST_NAME:]}"
    grid[0].set_title(f"{name}: {totals(found.summary)}", loc="left", weight="bold", size=11)
    methods = ", ".join(f"{kind}: {method.short_name}" for kind, method in found.methods.items())
    figure.supxlabel(methods, x=0.995, ha="right", size=8, color="#666666")


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box, which says enough.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def format_of(path: Path) -> str:
    if (ending := path.suffix[1:].lower()) not in FORMATS:
        raise InputError(f"{path}: the name must end in one of .{', .'.join(FORMATS)}")
    return ending


def save(found: Findings, path: Path) -> None:
    picture = io.BytesIO()
    with _styled():
        figure = Figure()
        draw(figure, found)
        figure.savefig(picture, format=format_of(path))
    try:
        path.write_bytes(picture.getvalue())
    except OSError as error:
        raise HandrailError(f"cannot write {path}: {error.strerror}") from None


def show(found: Findings) -> bool:
    """Returns when the window is closed; at once, with False, if none can be opened."""
    from matplotlib import pyplot

    with _styled():
        try:
            figure = pyplot.figure(printable(found.name))
        except (ImportError, RuntimeError):
            return False
        if has_window := figure.canvas.required_interactive_framework is not None:
            draw(figure, found)
            pyplot.show()
        pyplot.close(figure)
    return has_window
