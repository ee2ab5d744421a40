"""Called by install.sh, which has checked the options. The Wi-Fi password is on standard input."""

import argparse
import signal
import sys
from pathlib import Path

from edge import __version__
from edge.appliance.install import boot_files, procedure, system_files, wifi
from edge.appliance.install.changes import Changes
from edge.appliance.install.programs import say
from edge.runtime.errors import HandrailError, InputError
from edge.runtime.text import printable

WOULD_CHANGE = 3
INTERRUPTED = 130


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="install.sh")
    for option in ("--boot", "--config"):
        parser.add_argument(option, type=Path)
    for option in ("--role", "--wifi", "--country"):
        parser.add_argument(option)
    for option in ("--dry-run", "--uninstall", "--purge"):
        parser.add_argument(option, action="store_true")
    parser.add_argument("--running", action="store_true", help="this system has been booted")
    parser.add_argument("--probe", action="store_true", help="exit 3 if there is work to do")
    return parser.parse_args()


def _request(args: argparse.Namespace) -> procedure.Request:
    profile = None
    if args.wifi:
        if not args.country and not boot_files.has_country(
            (args.boot / "cmdline.txt").read_bytes()
        ):
            raise InputError("--wifi needs --country, as the radio stays off without one")
        profile = wifi.profile(args.wifi, wifi.decoded_password(sys.stdin.buffer.read()))
    role = args.role or system_files.usual_role()
    country = wifi.checked_country(args.country) if args.country else None
    return procedure.Request(args.boot, args.running, role, args.config, country, profile)


def _carry_out(args: argparse.Namespace) -> int:
    request = _request(args)
    changes = Changes(dry_run=args.dry_run or args.probe)
    if args.uninstall:
        procedure.uninstall(changes, request, purge=args.purge)
    else:
        procedure.install(changes, request)
    if not changes.listed:
        say("Nothing needs changing.")
    elif args.dry_run:
        print("\n".join(f"would {printable(action)}" for action in changes.listed))
    elif args.probe:
        return WOULD_CHANGE
    elif args.uninstall:
        say("Handrail is removed" + ("." if args.purge else "; its settings and data are kept."))
    else:
        say(f"Handrail {__version__} is installed as a {request.role}.")
    return 0


def main() -> int:
    for number in procedure.STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    try:
        return _carry_out(_arguments())
    except (HandrailError, OSError) as error:
        say(f"install.sh: {printable(str(error))}")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        say("install.sh: stopped before the end; run it again to finish")
        return INTERRUPTED


if __name__ == "__main__":
    sys.exit(main())
