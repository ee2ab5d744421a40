"""Remove a wearable or a carer from the hub. A wearable's history is kept."""

import argparse
import time

from edge.cli.broker import conversation, device_id
from edge.cli.hub_options import (
    add_hub_config_option,
    add_place_options,
    hub_settings_from,
    layout_from,
)
from edge.config.links import MqttSettings
from edge.net.mqtt.session import MqttMessage
from edge.protocol import topics
from edge.runtime.errors import HandrailError

# The broker needs a moment to throw the wearable off, which publishes its will.
WILL_S = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID", type=device_id)
    add_hub_config_option(parser)
    add_place_options(parser)


def run(args: argparse.Namespace) -> int:
    from edge.hub.broker.accounts import Role
    from edge.hub.broker.enrolment import unenrol
    from edge.hub.members import hub_folder
    from edge.hub.roster import is_remembered

    layout, settings = layout_from(args), hub_settings_from(args)
    was_seen = is_remembered(layout.outside(hub_folder(settings)), args.id)
    if unenrol(layout, settings, args.id, was_seen=was_seen) is Role.WEARABLE and not args.root:
        try:
            _clear_topics(settings.mqtt, args.id)
        except HandrailError as error:
            raise HandrailError(
                f"{args.id} is removed, but its stored messages are not, so run this again: {error}"
            ) from None
    print(f"Removed {args.id}.")
    return 0


def _clear_topics(mqtt: MqttSettings, device: str) -> None:
    time.sleep(WILL_S)
    with conversation(mqtt) as talk:
        names = [topics.name_of(device, leaf) for leaf in topics.TOPICS]
        for name in [*names, topics.discovery_topic(device)]:
            receipt = talk.deliver(MqttMessage(name, b"", retained=True))
            if not receipt.is_accepted:
                raise HandrailError(f"clearing {name}: {receipt.value}")
