"""Each panel of a plot. Lines are thinned afresh whenever the view changes."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from edge.lab.plot.findings import Findings
from edge.lab.plot.outline import Outline

if TYPE_CHECKING:
    from edge.detect.thesis import Analysis

SLICES = 3000
MOST_FALL_LABELS = 12
MOST_MARKS = 400

# Okabe and Ito's colours, which people with colour blindness can tell apart.
BLUE, SKY, GREEN, ORANGE, PINK = "#0072B2", "#56B4E9", "#009E73", "#E69F00", "#CC79A7"
RED, INK, GREY = "#D55E00", "#222222", "#999999"
_POSTURES = {
    "lying": ORANGE,
    "bending": PINK,
    "sitting": SKY,
    "upright": BLUE,
    "standing": BLUE,
    "moving": GREEN,
}
_LABELS = {"accel": "acceleration, g", "gyro": "rotation, °/s", "thigh": "thigh, g"}


def _on_view(axes: Axes, redraw: Callable[[float, float], None]) -> None:
    axes.callbacks.connect("xlim_changed", lambda changed: redraw(*changed.get_xlim()))
    redraw(*axes.get_xlim())


def _lines(axes: Axes, outline: Outline, first: int, styles: Sequence[dict[str, Any]]) -> None:
    lines = [axes.plot([], [], **style)[0] for style in styles]

    def redraw(start_t: float, end_t: float) -> None:
        t, values = outline.line(start_t, end_t, SLICES)
        for column, line in enumerate(lines, first):
            line.set_data(t, values[:, column])

    _on_view(axes, redraw)
    axes.relim()
    axes.autoscale_view(scalex=False)


def _bands(axes: Axes, spans: Sequence[Sequence[float]], **style: Any) -> None:
    bars = [(start, end - start) for start, end in spans]
    axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), lw=0, **style)


def _legend(axes: Axes) -> None:
    legend = axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, handlelength=1.4)
    for line in legend.get_lines():
        line.set_linewidth(1.5)


def draw_sensor(axes: Axes, found: Findings, sensor: str) -> None:
    styles = [
        {"label": name, "color": colour, "lw": 0.7}
        for name, colour in zip("xyz", (SKY, GREEN, PINK), strict=True)
    ]
    if sensor != "gyro":
        styles.append({"label": "magnitude", "color": INK, "lw": 0.8})
    _lines(axes, found.signals, 4 * found.sensors.index(sensor), styles)
    axes.set_ylabel(_LABELS[sensor])
    if sensor == "accel":
        _mark_falls(axes, found)
        if found.gaps:
            _bands(axes, found.gaps, color=GREY, alpha=0.25, label="no samples")
        _legend(axes)


def _mark_falls(axes: Axes, found: Findings) -> None:
    falls = [fall for fall in found.falls if found.start_t <= fall.t <= found.end_t]
    if not falls:
        return
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.14 * (high - low))
    times, top = [fall.t for fall in falls], axes.get_xaxis_transform()
    axes.plot(times, [0.95] * len(falls), "v", color=RED, ms=8, transform=top, label="fall")
    waits = [(fall.t, fall.decided_t) for fall in falls]
    _bands(axes, waits, color=RED, alpha=0.15, label="until decided")
    span_s = found.end_t - found.start_t
    # A label takes about this share of the width, and is left out where it would hit the next.
    for fall, next_t in zip(falls, [*times[1:], np.inf], strict=True):
        if len(falls) <= MOST_FALL_LABELS and next_t - fall.t > 0.06 * span_s:
            side = -1 if found.end_t - fall.t < 0.06 * span_s else 1
            axes.annotate(
                f"{fall.peak_g:.1f} g",
                (fall.t, 0.95),
                (7 * side, 0),
                xycoords=top,
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                color=RED,
                weight="bold",
            )


def draw_model(axes: Axes, found: Findings, model: "Analysis") -> None:
    outline = Outline(found.period_s)
    shown = slice(*np.searchsorted(model.t, [found.start_t, found.end_t + found.period_s]))
    outline.add(model.t[shown], np.column_stack([model.scaled[shown], model.filtered[shown]]))
    filtered = "envelope" if model.method == "bouts" else "filtered"
    styles = [
        {"label": f"{model.axis}, scaled", "color": GREY, "lw": 0.7},
        {"label": filtered, "color": BLUE, "lw": 1.2},
    ]
    _lines(axes, outline, 0, styles)
    # Snapped to whole pixels, thousands of thin blocks would show a pattern that is not there.
    blocks = model.t[model.blocks]
    blocks = blocks[(blocks[:, 1] >= found.start_t) & (blocks[:, 0] <= found.end_t)]
    _bands(axes, blocks.tolist(), color=ORANGE, alpha=0.22, snap=False, label="blocks")
    axes.axhline(model.block_level, color=ORANGE, lw=0.9, ls=":", label="block level")
    axes.axhline(model.peak_height, color=INK, lw=0.7, ls="--", label="peak height")
    t, height = model.t[model.peaks], model.searched[model.peaks]
    few = np.count_nonzero((found.start_t <= t) & (t <= found.end_t)) <= MOST_MARKS
    axes.plot(t, height, "o", color=INK, mfc="white", ms=4.5 if few else 1, label="peaks")
    axes.set(ylim=(-0.05, 1.08), ylabel=f"{model.method}, 0 to 1")
    _legend(axes)


def draw_steps(axes: Axes, found: Findings) -> None:
    times = np.sort(found.step_times)
    first, end = (int(np.searchsorted(times, t)) for t in (found.start_t, found.end_t))
    t = np.concatenate([[found.start_t], times[first:end], [found.end_t]])
    counts = np.append(np.arange(first, end + 1), end)
    axes.plot(t, counts, drawstyle="steps-post", color=BLUE, lw=1.2)
    (marks,) = axes.plot([], [], "o", color=BLUE, ms=2.8)

    def redraw(start_t: float, end_t: float) -> None:
        shown = np.arange(*np.searchsorted(times, [start_t, end_t]))
        shown = shown if len(shown) <= MOST_MARKS else shown[:0]
        marks.set_data(times[shown], shown + 1)

    _on_view(axes, redraw)
    rise = max(end - first, 2)
    axes.set(ylim=(first - 0.1 * rise, first + 1.15 * rise), ylabel="steps")
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))


def draw_postures(axes: Axes, found: Findings) -> None:
    """A row for each posture, so that colour is not needed to read it."""
    spans: dict[str, list[tuple[float, float]]] = {}
    edges = pairwise([*(change.t for change in found.postures), found.end_t])
    for change, (start_t, end_t) in zip(found.postures, edges, strict=True):
        spans.setdefault(change.posture, []).append((start_t, end_t - start_t))
    rows = [name for name in _POSTURES if name in spans]
    for row, name in enumerate(rows):
        axes.broken_barh(spans[name], (row - 0.38, 0.76), color=_POSTURES[name], lw=0)
    _bands(axes, found.gaps, color="white")
    axes.set_yticks(range(len(rows)), rows)
    axes.set_ylim(-0.6, len(rows) - 0.4)
    axes.tick_params(axis="y", length=0)
    axes.grid(visible=False, axis="y")
