"""The command line that the fit commands share."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path

from edge.runtime.errors import HandrailError, InputError
from edge.runtime.text import printable


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError("must be a whole number, and must not be negative")
    return int(text)


def fit_parser(name: str, about: str | None, model: Path | None = None) -> argparse.ArgumentParser:
    """Takes DIR and --seed, and --output for a command that remakes the shipped `model`."""
    parser = argparse.ArgumentParser(prog=f"python -m edge.lab.fit.{name}", description=about)
    parser.add_argument("folder", metavar="DIR", type=Path, help="labelled recordings")
    parser.add_argument("--seed", type=_seed, default=0, help="default: %(default)s")
    if model:
        about_output = "where the model goes (default: over the shipped one)"
        parser.add_argument("--output", type=Path, default=model, help=about_output)
    return parser


def print_blocks(parser: argparse.ArgumentParser, blocks: Iterable[str]) -> int:
    """Print each block of figures as it is made. Returns the exit status."""
    try:
        for block in blocks:
            print(block, end="\n\n", flush=True)
    except (HandrailError, OSError) as error:
        print(printable(f"{parser.prog}: {error}"), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0
