"""Remakes the model of the step counter `rhythm`, and prints its figures on people held out."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from edge.detect import Method
from edge.detect.methods import model_path
from edge.lab.datasets import Trial, trials
from edge.lab.fit.command import fit_parser, print_blocks
from edge.lab.fit.model_file import write_model
from edge.lab.fit.steps.figures import figures
from edge.lab.fit.steps.labels import examples
from edge.lab.fit.steps.model import UPDATES, Frames, extract, fit
from edge.lab.fit.steps.variants import variants
from edge.lab.perturb import drop_gyro
from edge.lab.progress import Progress
from edge.lab.score import cadence, transition
from edge.runtime.errors import InputError

FOLDS = 5
_HEADER = (
    "Steps `rhythm`, format 1: the network that chooses the stride, then the gate.",
    "Made by `python -m edge.lab.fit.steps DIR`. docs/data.md credits the recordings.",
)


def deal(recorded: Sequence[Trial]) -> list[list[Trial]]:
    """Whole people into folds, in order of set and pace, so that each fold gets slow walkers."""
    slowest: dict[tuple[str, str], float] = {}
    for trial in recorded:
        person = trial.dataset, trial.subject
        slowest[person] = min(slowest.get(person, np.inf), cadence(trial) or np.inf)
    order = sorted(slowest, key=lambda person: (person[0], slowest[person], person[1]))
    folds = (set(order[first::FOLDS]) for first in range(FOLDS))
    return [[t for t in recorded if (t.dataset, t.subject) in people] for people in folds]


def _features(folds: Sequence[Sequence[Trial]], seed: int) -> list[Frames]:
    labelled = [[example for trial in fold for example in examples(trial)] for fold in folds]
    if sum(any((e.walking == 1).any() for e in fold) for fold in labelled) < 2 or not all(labelled):
        raise InputError(f"fitting needs usable trials of {FOLDS} people or more, walks among them")
    groups = []
    with Progress("Features", len(folds)) as progress:
        for number, fold in enumerate(labelled):
            groups.append(extract(variants(fold, np.random.default_rng([seed, number]))))
            progress.advance()
    return groups


def remake(folder: Path, output: Path, seed: int, updates: int) -> Iterator[str]:
    """Write the model fitted on everyone. Yields the figures of models fitted on the others."""
    # The counter needs no gyro. Only the check for walking around a change of posture reads it.
    folds = deal([trial if transition(trial) else drop_gyro(trial) for trial in trials(folder)])
    groups = _features(folds, seed)
    graded: list[tuple[Trial, Method]] = []
    with Progress("Fitting", FOLDS + 1) as progress:
        write_model(output, _HEADER, fit(groups, seed, updates))
        progress.advance()
        for number, fold in enumerate(folds):
            model = fit(groups[:number] + groups[number + 1 :], seed, updates)
            graded += [(trial, Method("steps", "rhythm", model=model)) for trial in fold]
            progress.advance()
    yield f"Whole people held out, in {FOLDS} folds.\n\n{figures(graded)}"


def main(argv: Sequence[str] | None = None) -> int:
    parser = fit_parser("steps", __doc__, model_path("steps", "rhythm"))
    parser.add_argument("--updates", type=int, default=UPDATES, help="how long to train")
    args = parser.parse_args(argv)
    if args.updates < 2:
        parser.error("--updates must be 2 or more")
    return print_blocks(parser, remake(args.folder, args.output, args.seed, args.updates))


if __name__ == "__main__":
    sys.exit(main())
