"""Remakes the model of the fall detector `impact`, and prints its held-out figures."""

import os
import sys
from array import array
from collections.abc import Iterator, Sequence
from itertools import compress
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from edge.detect.methods import model_path
from edge.lab import datasets
from edge.lab.datasets import Trial
from edge.lab.fit.command import fit_parser, print_blocks
from edge.lab.fit.falls import figures
from edge.lab.fit.falls.examples import collect
from edge.lab.fit.falls.study import (
    FEWEST_PEOPLE,
    Study,
    can_be_fitted,
    folds_by_person,
    folds_by_set,
)
from edge.lab.fit.falls.synthetic import synthetic_trials
from edge.lab.fit.falls.variants import bare
from edge.lab.fit.model_file import write_model
from edge.lab.progress import Progress
from edge.runtime.errors import HandrailError, InputError
from edge.runtime.text import printable

VARIANTS = 10
STEPS = 5000
TRIALS_PER_SYNTHETIC = 24

T = TypeVar("T")


def _shown(title: str, items: Sequence[T]) -> Iterator[T]:
    with Progress(title, len(items)) as progress:
        for item in items:
            yield item
            progress.advance()


def _held_out(title: str, study: Study, trials: Sequence[Trial], folds: NDArray[np.intp]) -> str:
    fitted = {
        fold: array("f", study.model(np.flatnonzero(folds == fold).tolist()))
        for fold in _shown(f"{title}: fitting", sorted(set(folds.tolist())))
    }
    models = [fitted[fold] for fold in folds.tolist()]
    by_scenario = {
        name: figures.graded(trials, models, scenario)
        for name, scenario in _shown(f"{title}: grading", list(figures.SCENARIOS.items()))
    }
    return figures.text(title, by_scenario)


def remake(folder: Path, output: Path, seed: int) -> Iterator[str]:
    """Yield each block of figures as it is ready, then write the model."""
    if output.is_dir() or not os.access(output.parent, os.W_OK):
        raise InputError(f"--output must name a file in a folder that can be written, not {output}")
    trials = [bare(trial) for trial in datasets.trials(folder)]
    if not can_be_fitted(trials):
        raise InputError(
            f"fitting needs falls from at least {FEWEST_PEOPLE} people, and other trials from as "
            "many, so that some can be held out"
        )
    synthetic = synthetic_trials(len(trials) // TRIALS_PER_SYNTHETIC, seed)
    taught = trials + [bare(trial) for trial in synthetic]
    study = Study(taught, collect(_shown("Measuring", taught), VARIANTS, seed), STEPS, seed)
    yield _held_out("People held out", study, trials, folds_by_person(trials))
    sets = folds_by_set(trials)
    if all(can_be_fitted(list(compress(trials, sets != fold))) for fold in set(sets.tolist())):
        yield _held_out("Sets held out", study, trials, sets)
    header = [
        "The fall detector `impact`; detectors/fall_impact_model.h gives the layout.",
        f"Made by `python -m edge.lab.fit.falls DIR --seed {seed}`; docs/data.md credits the sets:",
        printable(", ".join(sorted({trial.dataset for trial in trials}))),
    ]
    try:
        write_model(output, header, study.model())
    except OSError as error:
        raise HandrailError(f"cannot write {output}: {error.strerror}") from None
    print(f"Wrote {output}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    parser = fit_parser("falls", __doc__, model_path("fall", "impact"))
    args = parser.parse_args(argv)
    return print_blocks(parser, remake(args.folder, args.output, args.seed))


if __name__ == "__main__":
    sys.exit(main())
