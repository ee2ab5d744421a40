"""Record the sensors, their twins or another machine's stream, as CSV or HDF5."""

from __future__ import annotations

import argparse
import logging
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.motion.chips.adxl355 import COUNTS_PER_G
from edge.cli.sensor_options import add_sensor_options, chosen_hardware, is_simulating, with_chip
from edge.cli.settings_options import add_config_option, settings_from
from edge.cli.signals import stop_on_signals
from edge.config.outputs import STREAM_PORT
from edge.runtime.errors import HandrailError, InputError
from edge.runtime.logs import start_logging

if TYPE_CHECKING:
    from edge.recordings.writing.pieces import SampleSource

MAX_SECONDS, MAX_TIMEOUT_S = 366 * 86_400, 3600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "output",
        nargs="?",
        type=Path,
        default=Path(),
        metavar="FILE_OR_FOLDER",
        help="a new .csv or .h5 file, or a folder for the next Walking_DataN.h5 (default: .)",
    )
    parser.add_argument("--format", choices=("csv", "hdf5"), help="where the name does not say")
    parser.add_argument(
        "--seconds", type=float, metavar="S", help="how long to record (default: until Ctrl-C)"
    )
    parser.add_argument(
        "--timeout",
        type=float,
        default=30,
        metavar="S",
        help="give up after this long with no samples (default: 30)",
    )
    parser.add_argument(
        "--from",
        dest="address",
        metavar="HOST[:PORT]",
        help=f"take a TCP stream of samples (default port: {STREAM_PORT})",
    )
    parser.add_argument(
        "--range",
        type=int,
        choices=tuple(COUNTS_PER_G),
        help="the range in g of the stream's ADXL355 (default: from the size of gravity)",
    )
    add_config_option(parser)
    add_sensor_options(parser, "--seconds counts the wearer's time")


def run(args: argparse.Namespace) -> int:
    from edge.cli.record_report import showing_progress, summary
    from edge.lab.capture.session import CaptureSession
    from edge.recordings.writing.output import Output

    _check(args)
    with ExitStack() as stack:
        output = stack.enter_context(closing(Output(args.output, args.format)))
        source = _local(args, output.kind, stack) if args.address is None else _remote(args, stack)
        session = CaptureSession(source, args.seconds)
        stop_on_signals(session)
        try:
            with showing_progress(session, args.seconds) as update:
                session.run(output.write, update)
        finally:
            if output.path:
                print(summary(output.path, session))
    if output.path is None:
        raise HandrailError("stopped before the first sample, so there is no file")
    return 0


def _check(args: argparse.Namespace) -> None:
    limits = ("--seconds", args.seconds, MAX_SECONDS), ("--timeout", args.timeout, MAX_TIMEOUT_S)
    for option, value, most in limits:
        if value is not None and not 0 < value <= most:
            raise InputError(f"{option} must be above 0 and at most {most}, not {value:g}")
    is_local = is_simulating(args) or args.chip or args.config
    if args.address is not None and is_local:
        raise InputError("--from does not go with --simulate, --chip or --config")
    if args.address is None and args.range:
        raise InputError("--range goes with --from; a local sensor's is the setting sensor.range_g")


def _remote(args: argparse.Namespace, stack: ExitStack) -> SampleSource:
    from edge.lab.capture.remote import connect, remote_pieces

    start_logging()
    connection = stack.enter_context(connect(args.address, args.timeout))
    return partial(remote_pieces, connection, args.range, args.timeout)


def _local(args: argparse.Namespace, kind: str, stack: ExitStack) -> SampleSource:
    from edge.lab.capture.local import local_pieces, without_the_service

    simulating = is_simulating(args)
    settings = with_chip(settings_from(args, use_installed=not simulating), args)
    if not simulating:
        stack.enter_context(without_the_service(settings))
    settings, hardware = chosen_hardware(settings, args)
    if kind == "hdf5" and settings.thigh:
        logging.warning("HDF5 has no columns for the thigh sensor; CSV has")
        settings = replace(settings, thigh=None)
    return partial(local_pieces, settings, hardware, args.timeout)
