"""Grades the posture method `tilt` on each person, with settings chosen on all the others."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge.detect import Method
from edge.detect.methods import DEFAULT_POSTURE
from edge.lab import datasets
from edge.lab.datasets import POSTURE_LABELS, Trial
from edge.lab.fit.command import fit_parser, print_blocks
from edge.lab.progress import Progress
from edge.lab.score import Conditions, Report, Wearer, cadence, grade, summarise
from edge.lab.score.posture_grading import PostureCase, posture_cases
from edge.runtime.errors import InputError

FEWEST_PEOPLE = 2
SLOW_CADENCE = 60

Grid = Mapping[str, Sequence[float]]
# No set labels bending, so nothing could choose `bending_deg`.
GRID: Grid = {
    "sitting_deg": (35, 45, 55),
    "lying_deg": (40, 45, 50, 55, 60),
    "lying_one_sensor_deg": (50, 55, 60, 65, 70),
    "moving_g": (0.05, 0.075, 0.1, 0.15, 0.2),
}
_ONE_SENSOR_KEYS = ("lying_one_sensor_deg", "moving_g")


def _labelled_if_slow(trial: Trial) -> Trial:
    """Labelled walking is brisk, and alone would choose a `moving_g` that slow walkers miss."""
    steps_a_minute = cadence(trial)
    if trial.posture is not None or steps_a_minute is None or steps_a_minute >= SLOW_CADENCE:
        return trial
    samples = len(trial.accel[trial.trunk_site])
    return replace(trial, posture=np.full(samples, POSTURE_LABELS.index("walking"), np.int8))


def labelled_people(folder: Path) -> list[Wearer]:
    by_person = groupby(datasets.trials(folder), lambda trial: (trial.dataset, trial.subject))
    wearers = (Wearer([_labelled_if_slow(trial) for trial in own]) for _, own in by_person)
    people = [wearer for wearer in wearers if next(_cases(wearer), None)]
    if len(people) < FEWEST_PEOPLE:
        raise InputError(
            f"leaving people out needs posture labels from at least {FEWEST_PEOPLE}, with some "
            f"standing or walking, and {folder} has {len(people)}"
        )
    return people


def candidates(grid: Grid, seed: int) -> list[Method]:
    """Shuffled, since a tie goes to the first, and must not favour the shipped settings."""
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    order = np.random.default_rng(seed).permutation(len(points))
    return [replace(DEFAULT_POSTURE, settings=points[i]) for i in order]


def _cases(wearer: Wearer) -> Iterator[PostureCase]:
    for trial in wearer.trials:
        yield from posture_cases(trial, wearer, DEFAULT_POSTURE, Conditions())


def _case_scores(case: PostureCase, methods: Sequence[Method]) -> Iterator[int]:
    known: dict[tuple[object, ...], int] = {}
    for method in methods:
        used = method.settings if case.setup.thigh else _ONE_SENSOR_KEYS
        key = tuple(method.settings.get(name) for name in used)
        if key not in known:
            seconds = (case.grade(method) or {}).items()
            known[key] = sum(n for second, n in seconds if second.answer == second.expected)
        yield known[key]


def seconds_right(people: Sequence[Wearer], methods: Sequence[Method]) -> NDArray[np.int64]:
    """By person and method. Walking counts too, or it would pay never to say `moving`."""
    right = np.zeros((len(people), len(methods)), np.int64)
    with Progress("Trying the grid", len(people)) as progress:
        for row, wearer in zip(right, people, strict=True):
            for case in _cases(wearer):
                row += list(_case_scores(case, methods))
            progress.advance()
    return right


def chosen_without_each(right: NDArray[np.int64], methods: Sequence[Method]) -> list[Method]:
    return [methods[best] for best in (right.sum(axis=0) - right).argmax(axis=1)]


def _report(people: Sequence[Wearer], methods: Sequence[Method]) -> Report:
    return summarise(
        grade(trial, posture=method, wearer=wearer)
        for wearer, method in zip(people, methods, strict=True)
        for trial in wearer.trials
    )


def _choices(chosen: Sequence[Method], on_everyone: Method) -> str:
    shipped = DEFAULT_POSTURE.registration().parameters
    lines = ["Settings chosen"]
    for key, value in on_everyone.settings.items():
        values = [method.settings[key] for method in chosen]
        tally = ", ".join(f"{v} for {values.count(v)}" for v in dict.fromkeys(values))
        lines.append(
            f"  {key}: shipped {shipped[key].default:g}; on everyone {value}; held out {tally}"
        )
    return "\n".join(lines)


def study(people: Sequence[Wearer], methods: Sequence[Method]) -> Iterator[str]:
    """Yield each block of figures as it is ready."""
    right = seconds_right(people, methods)
    chosen = chosen_without_each(right, methods)
    yield "People held out"
    yield _report(people, chosen).text("postures", "postures_by_set", "postures_by_label")
    yield _choices(chosen, methods[int(right.sum(axis=0).argmax())])
    yield "The shipped settings, which were chosen with nobody held out"
    yield _report(people, [DEFAULT_POSTURE] * len(people)).text("postures_by_set")


def _study_of(folder: Path, seed: int) -> Iterator[str]:
    yield from study(labelled_people(folder), candidates(GRID, seed))


def main(argv: Sequence[str] | None = None) -> int:
    parser = fit_parser("posture", __doc__)
    args = parser.parse_args(argv)
    return print_blocks(parser, _study_of(args.folder, args.seed))


if __name__ == "__main__":
    sys.exit(main())
