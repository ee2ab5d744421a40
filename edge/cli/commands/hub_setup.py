"""Set up Mosquitto for the hub: TLS, no anonymous access, and rules for each account."""

import argparse
import re
from ipaddress import ip_address

from edge.cli.hub_options import add_place_options, layout_from
from edge.cli.messages import tell
from edge.runtime.errors import InputError
from edge.runtime.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--host",
        metavar="NAME",
        action="append",
        default=[],
        help="a name or address by which wearables reach the hub; may be given more than once",
    )
    parser.add_argument("--port", type=int, help="(default: 8883)")
    parser.add_argument("--listen", metavar="ADDRESS", help="accept connections only here")
    add_place_options(parser)


def _is_address(text: str) -> bool:
    try:
        ip_address(text)
    except ValueError:
        return False
    return "%" not in text


def run(args: argparse.Namespace) -> int:
    from edge.hub.broker.setup import HOST_NAME, set_up

    for host in args.host:
        if not (_is_address(host) or re.fullmatch(HOST_NAME, host)):
            raise InputError(f"--host must be a host name or an address, not '{host[:80]}'")
    if args.listen is not None and not _is_address(args.listen):
        raise InputError("--listen must be an IP address")
    if args.port is not None and not 1 <= args.port <= 65535:
        raise InputError("--port must be from 1 to 65535")
    layout = layout_from(args)
    if warning := set_up(layout, args.host, args.port, args.listen):
        tell(warning)
    conf, hub_settings = (printable(str(path)) for path in (layout.conf, layout.hub_settings))
    print(f"Mosquitto's settings are in {conf}; start or restart it to use them.")
    print(f"The hub's settings are in {hub_settings}.")
    return 0
