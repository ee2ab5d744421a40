"""Draw a recording, with the falls, steps and postures that the detectors find."""

import argparse
import math
from itertools import count
from pathlib import Path

from edge.cli.messages import tell
from edge.cli.method_options import add_method_options, chosen
from edge.runtime.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording, such as a CSV file")
    parser.add_argument(
        "-o",
        "--output",
        metavar="PICTURE",
        type=Path,
        help="a .png, .svg or .pdf file to write (default: a window, or with no display a new PNG)",
    )
    for option, edge, default in (("--from", "start", -math.inf), ("--to", "end", math.inf)):
        parser.add_argument(
            option,
            dest=f"{edge}_t",
            metavar="SECONDS",
            type=float,
            default=default,
            help=f"the {edge} of the part to draw; the detectors still get the whole recording",
        )
    add_method_options(parser)
    parser.add_argument(
        "--rate", type=float, metavar="HZ", help="the sample rate of a file with no time column"
    )


def run(args: argparse.Namespace) -> int:
    from edge.lab.plot import figure
    from edge.lab.plot.findings import Findings
    from edge.recordings import open_recording

    if not args.start_t < args.end_t:
        raise InputError("--from must be less than --to")
    if args.output:
        figure.format_of(args.output)
    methods, up, thigh_up = chosen(args, args.set)
    with open_recording(args.file, rate_hz=args.rate, on_warning=tell) as recording:
        found = Findings(recording, methods, (up, thigh_up), (args.start_t, args.end_t))
    if args.output:
        figure.save(found, args.output)
    elif not figure.show(found):
        path = _unused_name(Path(args.file).stem)
        figure.save(found, path)
        tell(f"no window can be opened here, so the plot is in {path}")
    return 0


def _unused_name(stem: str) -> Path:
    paths = (Path(f"{stem}.png" if n == 1 else f"{stem}-{n}.png") for n in count(1))
    return next(path for path in paths if not path.exists())
