"""Check the device, and say how to mend what is wrong. The service may be running."""

import argparse
import json

from edge.cli.settings_options import add_config_option, settings_from
from edge.runtime.clock import ServiceClock
from edge.runtime.text import printable
from edge.wearable.hardware import real_hardware

_LABELS = {"ok": "ok", "failed": "FAILED", "skipped": "-"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    parser.add_argument("--json", action="store_true", help="print a JSON object a check")


def run(args: argparse.Namespace) -> int:
    from edge.doctor.examination import examine

    settings, status = settings_from(args), 0
    for finding in examine(settings, real_hardware(settings), ServiceClock()):
        if args.json:
            print(json.dumps(finding._asdict()), flush=True)
        else:
            line = f"{_LABELS[finding.result]:8}{finding.check:9} {finding.detail}"
            fix = f"\n{'':18}Fix: {printable(finding.fix)}" if finding.fix else ""
            print(printable(line) + fix, flush=True)
        status |= finding.result == "failed"
    return status
