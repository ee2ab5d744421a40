"""Checks of a step counter beyond the scorer's. Most of their references are model-labelled."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from edge.detect import Engine, Method, Steps
from edge.lab.datasets import POSTURE_LABELS, Trial
from edge.lab.fit.steps.footfalls import Doubles, footfall_runs
from edge.lab.fit.steps.labels import RATE_HZ, label
from edge.lab.score import cadence, cut_bouts, transition
from edge.lab.score.bouts import AS_SCORED, Cutting
from edge.lab.score.grouping import PEOPLE
from edge.lab.score.intervals import Figure, mean, rate, share
from edge.lab.score.report import Column, Table

_WINDOW_S = 8
_PURITY = 0.6
_FASTEST_WALK_HZ = 2.4  # a higher peak is an overtone, or the trembling of a frozen gait
_SLOW_CADENCE = 80
_EXCERPT_STEPS = 12.3  # not whole, so that the cuts fall at every phase of a step
_NEAR_S = 1.0
_CUTTINGS = {
    "as scored": AS_SCORED,
    "spliced at footfalls": Cutting(lead=0, fade=0, stop_s=(3, 10)),
    "spliced mid-step": Cutting(fade=0, stop_s=(3, 10)),
    "stops of 1.5 to 3 s": Cutting(stop_s=(1.5, 3)),
    "gentle first and last steps": Cutting(vigour=0.5),
}
_GAITS = {
    "Parkinson's": "parkinson",
    "walking and stairs": "walk stairs",
    "stairs": "stairs",
    "running": "jog|running",
    "walking": "walk|treadmill",
}


class CountCheck(NamedTuple):
    """One step count beside its reference."""

    row: str
    person: tuple[str, str]
    expected: float
    counted: int
    astray: int = 0
    """Of the counted steps, those with no reference step near them."""


def _reports(trial: Trial, method: Method) -> list[Steps]:
    stream, rows = trial.trunk(gyro=False)
    engine = Engine(stream, [method])
    return [event for event in engine.feed(rows) + engine.finish() if isinstance(event, Steps)]


def _counted_times(trial: Trial, method: Method) -> Doubles:
    reports = _reports(trial, method)
    return np.concatenate(
        [[], *(e.t - np.arange(e.added) * 60 / (e.cadence or np.inf) for e in reports)]
    )


def _gait(trial: Trial) -> str | None:
    gaits = (name for name, words in _GAITS.items() if re.search(words, trial.activity.lower()))
    return next(gaits, None) if trial.kind == "adl" else None


def _plain_rhythm_hz(size: Doubles, rate_hz: float) -> float | None:
    """The frequency of the bounce, if one line holds most of its power and it never pauses."""
    swing = size - size.mean()
    seconds = [part.std() for part in np.array_split(swing, _WINDOW_S)]
    power = np.abs(np.fft.rfft(swing * np.hanning(len(swing)), 16 * len(swing))) ** 2
    hz = np.fft.rfftfreq(16 * len(swing), 1 / rate_hz)
    band = (hz > 0.5) & (hz < 4)
    peak = float(hz[band][power[band].argmax()])
    pure = power[np.abs(hz - peak) < 0.2].sum() > _PURITY * power[band].sum()
    steady = min(seconds) > max(0.03, 0.5 * float(np.median(seconds)))
    return peak if pure and steady else None


def against_spectrum(trial: Trial, method: Method) -> Iterator[CountCheck]:
    """Steps counted in the trial's plainly rhythmic windows, against their spectral peaks."""
    if not (gait := _gait(trial)):
        return
    rows, times = trial.accel[trial.trunk_site], _counted_times(trial, method)
    size, width = np.linalg.norm(rows, axis=1), round(_WINDOW_S * trial.rate_hz)
    expected, counted = 0.0, 0
    for first in range(round(3 * trial.rate_hz), len(rows) - width, width):
        window = slice(first, first + width)
        labels = trial.posture
        if labels is not None and (labels[window] != POSTURE_LABELS.index("walking")).any():
            continue
        hz = _plain_rhythm_hz(size[window], trial.rate_hz)
        if hz and (hz < _FASTEST_WALK_HZ or gait in ("running", "stairs")):
            start_t = first / trial.rate_hz
            counted += int(((times >= start_t) & (times < start_t + _WINDOW_S)).sum())
            expected += hz * _WINDOW_S
    if expected:
        yield CountCheck(gait, (trial.dataset, trial.subject), expected, counted)


def against_footfalls(trial: Trial, method: Method) -> Iterator[CountCheck]:
    """Steps counted around a change of posture, against plain footfalls."""
    if not transition(trial):
        return
    row = f"FallAllD, {trial.activity}" if trial.dataset == "fallalld" else "other sets"
    site = trial.trunk_site
    runs = footfall_runs(trial.accel[site], trial.rate_hz, trial.gyro.get(site))
    found, counted = np.concatenate([[], *runs]), _counted_times(trial, method)
    astray = np.abs(counted[:, None] - found).min(axis=1, initial=np.inf) > _NEAR_S
    yield CountCheck(
        row, (trial.dataset, trial.subject), len(found), len(counted), int(astray.sum())
    )


def _timed(trial: Trial) -> tuple[str, Doubles] | None:
    """Step times to cut by, and their kind. A slow walk gets them from its tracked stride."""
    if trial.step_times is not None and len(trial.step_times):
        return "true times", trial.step_times
    pace = cadence(trial)
    if not pace or pace >= _SLOW_CADENCE or not (example := label(trial)):
        return None
    taken = np.nancumsum(example.steps_per_s) / RATE_HZ
    times = np.searchsorted(taken, np.arange(0.5, taken[-1])) / RATE_HZ
    return f"{'under 60' if pace < 60 else '60 to 80'} (model-labelled)", times


def _excerpts(trial: Trial, times: Doubles) -> Iterator[tuple[Trial, int]]:
    """Files that begin and end in mid-walk, and their steps."""
    cuts = np.interp(np.arange(0.5, len(times) - 1, _EXCERPT_STEPS), np.arange(len(times)), times)
    for start_t, end_t in pairwise(cuts):
        rows = slice(round(start_t * trial.rate_hz), round(end_t * trial.rate_hz))
        accel = {trial.trunk_site: trial.accel[trial.trunk_site][rows]}
        steps = int(((times >= start_t) & (times < end_t)).sum())
        yield replace(trial, accel=accel, gyro={}, posture=None), steps


def short_walks(trial: Trial, method: Method) -> Iterator[CountCheck]:
    """A walk cut into bouts in several ways, and into short files."""
    if not (timed := _timed(trial)):
        return
    (kind, times), person = timed, (trial.dataset, trial.subject)
    for name, how in _CUTTINGS.items():
        if cut := cut_bouts(replace(trial, step_times=times), how=how):
            reports = _reports(cut[0], method)
            for bout in cut[1]:
                counted = sum(e.added for e in reports if bout.start_t <= e.t < bout.end_t)
                yield CountCheck(f"{kind}, {name}", person, bout.steps, counted)
    for excerpt, steps in _excerpts(trial, times):
        counted = len(_counted_times(excerpt, method))
        yield CountCheck(f"{kind}, files cut in mid-walk", person, steps, counted)


def _by_row(checks: Iterable[CountCheck]) -> dict[str, list[CountCheck]]:
    rows: dict[str, list[CountCheck]] = {}
    for check in sorted(checks):
        rows.setdefault(check.row, []).append(check)
    return rows


def _row(checks: list[CountCheck], **figures: Figure | None) -> dict[str, Figure]:
    people = Figure(len({check.person for check in checks}))
    return {"people": people, "cases": Figure(len(checks))} | {
        key: figure for key, figure in figures.items() if figure is not None
    }


def spectrum_table(checks: Iterable[CountCheck]) -> Table:
    rows = {}
    for name, group in _by_row(checks).items():
        errors = [(c.person, 100 * (c.counted / c.expected - 1)) for c in group]
        sizes = ((person, abs(error)) for person, error in errors)
        rows[name] = _row(group, error=mean(sizes, floor=0), bias=mean(errors))
    figures = Column("error", "difference %"), Column("bias", "bias %")
    columns = (PEOPLE, Column("cases", "trials", 0), *figures)
    return Table("Steady stretches against their spectral peak (model-labelled)", columns, rows)


def footfalls_table(checks: Iterable[CountCheck]) -> Table:
    rows = {}
    for name, group in _by_row(checks).items():
        rows[name] = _row(
            group,
            walked=Figure(sum(c.expected > 0 for c in group)),
            footfalls=Figure(sum(c.expected for c in group)),
            counted=Figure(sum(c.counted for c in group)),
            astray=rate((c.person, c.astray, 1) for c in group),
        )
    columns = (
        PEOPLE,
        Column("cases", "trials", 0),
        Column("walked", "with footfalls", 0),
        Column("footfalls", "footfalls", 0),
        Column("counted", "counted", 0),
        Column("astray", "counted away from footfalls, a trial", 2),
    )
    return Table("Changes of posture against plain footfalls (model-labelled)", columns, rows)


def short_walks_table(checks: Iterable[CountCheck]) -> Table:
    rows = {}
    for name, group in _by_row(checks).items():
        errors = [(c.person, c.counted - c.expected) for c in group]
        close = share((person, abs(error) <= 1) for person, error in errors)
        off = Figure(sum(abs(error) > 1 for _, error in errors))
        rows[name] = _row(group, off=off, within_one=close, bias=mean(errors))
    columns = (
        PEOPLE,
        Column("cases", "walks", 0),
        Column("off", "off by more", 0),
        Column("within_one", "within one step %"),
        Column("bias", "bias, steps", 2),
    )
    return Table("Short walks, by how they are cut", columns, rows)
