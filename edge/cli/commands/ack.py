"""Answer a wearable's alarm: say that you are responding."""

import argparse
import time

from edge.cli.broker import (
    Conversation,
    add_by_option,
    command_field,
    conversation,
    device_id,
    responder,
)
from edge.cli.settings_options import add_broker_options, settings_from
from edge.cli.watching.wearable import WearableState
from edge.protocol import topics
from edge.protocol.commands import FROM_HUB
from edge.protocol.terms import Phase, Presence
from edge.runtime.errors import HandrailError

STORED_LEAVES = ("alarm", "hub", "availability", "health")
STORED_STATE_S = 3
# Nothing marks the end of the stored messages, but they come together.
REST_OF_STORED_S = 0.5
ANSWER_S = 15
# The hub leaves the wearable 3 s to answer first.
HUB_ANSWER_S = 6
PROBE_S = 6
_HINT = "if the hub is calling about one, give its --id"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("device", metavar="DEVICE", type=device_id)
    add_by_option(parser)
    parser.add_argument(
        "--id",
        type=command_field,
        help="the alarm (default: the one that the broker or the hub holds)",
    )
    add_broker_options(parser)


def run(args: argparse.Namespace) -> int:
    mqtt, wearable = settings_from(args).mqtt, WearableState(args.device)
    names = (topics.name_of(args.device, leaf) for leaf in (*STORED_LEAVES, "response"))
    with conversation(mqtt, *names) as talk:
        is_known = _read_stored(talk, wearable, REST_OF_STORED_S if args.id else STORED_STATE_S)
        if alarm_id := args.id or _open_alarm(wearable):
            by = responder(args.by, mqtt)
            print(_answer(talk, wearable, alarm_id, by, is_typed=bool(args.id)))
        elif is_known:
            print(_nothing_to_answer(talk, wearable))
        else:
            raise HandrailError(f"the broker knows of no wearable called {args.device}; {_HINT}")
    return 0


def _read_stored(talk: Conversation, wearable: WearableState, seconds: float) -> bool:
    """Returns whether the broker holds anything that shows such a wearable."""
    seen: set[str] = set()
    deadline = time.monotonic() + seconds
    while not seen.issuperset(STORED_LEAVES) and (
        message := next(talk.messages(deadline - time.monotonic()), None)
    ):
        wearable.take(message, time.time())
        seen.add(message.leaf)
        if wearable.unanswered:
            deadline = min(deadline, time.monotonic() + REST_OF_STORED_S)
    return bool(wearable.hub.presence or seen - {"hub", "response"})


def _open_alarm(wearable: WearableState) -> str | None:
    alarms = wearable.unanswered
    at_hub = [each for each in alarms if wearable.hub_has(each.id)]
    if len(at_hub) > 1:
        # They are two people's, and one answer must not silence the calls for both.
        choices = " or ".join(f"--id {each.id} ({each.cause})" for each in at_hub)
        raise HandrailError(f"{wearable.id} has {len(at_hub)} open alarms; give {choices}")
    # The wearable's own word comes first while it is there, as a stopped hub's report goes stale.
    is_there = wearable.online and not wearable.hub_absence
    if alarms and (not at_hub or (is_there and alarms[0].phase is Phase.RAISED)):
        return alarms[0].id
    return at_hub[0].id if at_hub else None


def _answer(
    talk: Conversation, wearable: WearableState, alarm_id: str, by: str, *, is_typed: bool
) -> str:
    request = talk.send(wearable.id, topics.Command("ack", alarm_id, by))
    response = talk.response(request, ANSWER_S)
    refusal = None
    if response and not response.ok and response.sender != FROM_HUB:
        refusal = response
        # A wearable refuses an alarm that it has lost, and the hub then takes the answer. An old
        # hub does not say which alarms it has.
        if is_typed or wearable.hub_has(alarm_id):
            response = talk.response(request, HUB_ANSWER_S)
    in_reach = refusal is not None and wearable.online is not False
    others = "".join(
        f" Another alarm is open: answer it with --id {each.id}."
        for each in wearable.unanswered
        if each.id != alarm_id and wearable.hub_has(each.id)
    )
    if not (response and response.ok):
        if refusal and in_reach:
            raise HandrailError(f"{wearable.id} refused: {refusal.error}{others and '.'}{others}")
        raise HandrailError(f"NOT acknowledged: {_out_of_reach(wearable)}{others}")
    done = f"Acknowledged the alarm of {wearable.id}."
    if response.sender != FROM_HUB or in_reach:
        return done + (others or " Nobody else will be called.")
    return (
        f"{done} The hub has stopped calling. But the wearable is out of reach{_since(wearable)}: "
        f"it will hear only on its return, and may call on its own until then.{others}"
    )


def _nothing_to_answer(talk: Conversation, wearable: WearableState) -> str:
    by = wearable.alarms[0].answered_by if wearable.alarms else None
    is_off = not wearable.online and (wearable.online is False or wearable.hub_absence)
    if is_off or not _responds(talk, wearable.id):
        earlier = f" Its last known alarm was acknowledged by {by}." if by else ""
        hint = "" if wearable.hub.presence or by else f" Or, {_HINT}."
        raise HandrailError(_out_of_reach(wearable) + hint + earlier)
    if not by:
        raise HandrailError(f"{wearable.id} has no open alarm; {_HINT}")
    return f"Already acknowledged by {by}."


def _responds(talk: Conversation, device: str) -> bool:
    """The broker is slow to miss a wearable. One that is there refuses an ack that has no id."""
    response = talk.response(talk.send(device, topics.Command("ack")), PROBE_S)
    return response is not None and response.sender != FROM_HUB


def _since(wearable: WearableState) -> str:
    if heard := wearable.hub.last_heard or (wearable.health and wearable.health.time):
        return time.strftime(" since %Y-%m-%d %H:%M %Z", time.localtime(heard))
    return " (never heard)" if wearable.hub.presence is Presence.NEVER else ""


def _out_of_reach(wearable: WearableState) -> str:
    return (
        f"{wearable.id} is out of reach{_since(wearable)}. An alarm raised since cannot be seen or "
        "answered from here. To answer one, reply OK to its text, hold Cancel on the wearable, or "
        "try again when it is back."
    )
