"""Run recordings through the detectors, each file from a fresh state."""

import argparse

from edge.cli.messages import tell
from edge.cli.method_options import add_method_options, chosen
from edge.detect import Steps
from edge.runtime.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a recording, such as a CSV file")
    parser.add_argument("--json", action="store_true", help="print a JSON object a line")
    add_method_options(parser)
    parser.add_argument(
        "--rate", type=float, metavar="HZ", help="the sample rate of files with no time column"
    )


def run(args: argparse.Namespace) -> int:
    from edge.lab.replay import replay
    from edge.lab.wording import as_json, as_text
    from edge.recordings import open_recording

    methods, up, thigh_up = chosen(args, args.set)
    describe = as_json if args.json else as_text
    status = 0
    for file in args.files:
        try:
            with open_recording(file, rate_hz=args.rate, on_warning=tell) as recording:
                for result in replay(recording, methods, up=up, thigh_up=thigh_up):
                    if not isinstance(result, Steps):
                        print(describe(file, result))
        except InputError as error:
            tell(str(error))
            status = 2
    return status
