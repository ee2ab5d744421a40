"""Grade the fall, step and posture detectors on labelled recordings."""

import argparse
import json
from pathlib import Path

from edge.cli import score_options
from edge.cli.method_options import add_method_options
from edge.lab.progress import Progress
from edge.runtime.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", metavar="DIR", type=Path, help="a folder of sets, or the folder of one set"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, not tables")
    parser.add_argument(
        "--compare",
        action="store_true",
        help="grade every other method, and print them beside the defaults in Markdown",
    )
    parser.add_argument(
        "--held-out",
        "--left-out",
        metavar="FILE",
        type=Path,
        nargs="+",
        default=[],
        help="what the fit commands printed, from which --compare takes the defaults' figures",
    )
    add_method_options(parser)
    score_options.add_setting_options(parser)
    score_options.add_condition_options(parser)


def run(args: argparse.Namespace) -> int:
    from edge.lab.datasets import entries
    from edge.lab.score.scorecard import Scorecard

    if args.compare:
        return _compare(args)
    if args.held_out:
        raise InputError("--held-out goes with --compare")
    card = Scorecard(score_options.tuned_methods(args), score_options.chosen_conditions(args))
    listed = entries(args.folder)
    with Progress("Scoring", len(listed)) as progress:
        for outcome in card.grade(listed):
            progress.advance(note=outcome.dataset)
    print(json.dumps(card.json(), indent=2) if args.json else card.text())
    return 0


def _compare(args: argparse.Namespace) -> int:
    from edge.lab.datasets import entries
    from edge.lab.perturb import Conditions
    from edge.lab.score.compare import Comparison, rivals
    from edge.lab.score.printout import read_held_out

    if args.json or args.only or score_options.chosen_conditions(args) != Conditions():
        raise InputError(
            "--compare grades every method on the trials as recorded, in Markdown; "
            "leave out --json, --only and the options that alter the sensor"
        )
    methods = rivals(score_options.tuned_methods(args).values())
    held_out = {title: t for path in args.held_out for title, t in read_held_out(path).items()}
    comparison = Comparison(methods, entries(args.folder), held_out)
    with Progress("Comparing", len(methods) * len(comparison.listed)) as progress:
        for method in comparison.grade():
            progress.advance(note=method.short_name)
    print(comparison.markdown())
    return 0
