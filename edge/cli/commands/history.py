"""Show the falls, alarms and daily steps that the hub has kept."""

import argparse
import sys
from datetime import date, datetime, timedelta
from pathlib import Path

from edge.cli.broker import device_id
from edge.cli.hub_options import add_hub_config_option, hub_settings_from
from edge.runtime.errors import HandrailError, InputError

KINDS = ("alarms", "falls", "steps")
MOST_DAYS = 36500


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            "write a date as year-month-day, like 2026-03-01"
        ) from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", nargs="?", choices=KINDS, help="(default: all three)")
    parser.add_argument("--device", type=device_id, help="only this wearable")
    start = parser.add_mutually_exclusive_group()
    start.add_argument("--since", metavar="DATE", type=_day)
    start.add_argument("--days", metavar="N", type=int, help="the last N days")
    parser.add_argument("--until", metavar="DATE", type=_day, help="the last day to show")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--csv", action="store_true", help="for a spreadsheet")
    form.add_argument(
        "--chart", metavar="FILE", type=Path, help="draw steps by day, as .png, .pdf or .svg"
    )
    add_hub_config_option(parser)


def _since(args: argparse.Namespace, today: date) -> date:
    since: date = args.since or date.min
    if args.days is not None:
        if not 1 <= args.days <= MOST_DAYS:
            raise InputError(f"--days must be from 1 to {MOST_DAYS}")
        since = date.fromordinal(max(1, (args.until or today).toordinal() - args.days + 1))
    if args.until and args.until - since < timedelta(0):
        raise InputError("--until is before --since")
    return since


def run(args: argparse.Namespace) -> int:
    from edge.hub.history import database, report, tables
    from edge.hub.members import hub_folder, read_members

    settings = hub_settings_from(args)
    zone, folder = settings.device.zone(), hub_folder(settings)
    since = _since(args, datetime.now(zone).date())
    selection = report.Selection(args.device, since, args.until or date.max, zone)
    if args.chart and args.kind not in (None, "steps"):
        raise InputError("--chart draws steps")
    with database.reading(folder / database.HISTORY_FILE) as connection:
        history = report.History(connection, selection)
        if args.device and not history.knows(args.device):
            raise HandrailError(f"the hub has no history of a wearable called {args.device}")
        kinds = [args.kind] if args.kind else KINDS
        if args.chart:
            from edge.hub.history.chart import draw

            draw(history, read_members(folder).enrolled, args.chart)
        elif args.csv:
            tables.write_csv(history, kinds, sys.stdout)
        else:
            tables.write_tables(history, kinds, sys.stdout)
    return 0
