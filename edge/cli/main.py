"""Finds the command, runs it, and turns errors into a message and an exit status."""

import argparse
import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import NoReturn

from edge import __version__
from edge.cli import commands
from edge.cli.messages import tell
from edge.runtime.errors import HandrailError, InputError
from edge.runtime.text import printable

INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))  # it may quote a file's name


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="handrail", description="Fall alarm and step counter for a Raspberry Pi Zero."
    )
    parser.add_argument("--version", action="version", version=f"handrail {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    names = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]
    # Loading only the command asked for keeps the service's start quick.
    for name in [argv[0]] if argv and argv[0] in names else names:
        module = importlib.import_module(f"{commands.__name__}.{name.replace('-', '_')}")
        subparser = subparsers.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    return parser


def _prepare_streams() -> None:
    # Python has None for a stream that was closed, and then prints errors among the results.
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w", encoding="utf-8"))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _drop_unwritable_output() -> None:
    """Or Python's last flush would complain, and change the exit status."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    _prepare_streams()
    args = _parser(argv).parse_args(argv)
    try:
        status: int = args.run(args)
        sys.stdout.flush()
    except HandrailError as error:
        tell(str(error))
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:
        return 0  # the reader left, as `head` does
    except OSError as error:
        cause = error.strerror or type(error).__name__
        tell(f"{error.filename}: {cause}" if error.filename else cause)
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        _drop_unwritable_output()
    return status
