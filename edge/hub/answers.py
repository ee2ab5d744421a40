"""Acknowledgements, by command and by text, and how they get to a wearable that was away."""

import re
from collections.abc import Sequence

from drivers.modem import Sms
from edge.alarm.machine import TEXT_CLOCK_SLACK_S, is_answer
from edge.alarm.state import Phase
from edge.config.device import AlarmSettings
from edge.config.links import SmsSettings
from edge.hub import payloads
from edge.hub.alarms import Alarms
from edge.hub.dispatch import Dispatch
from edge.hub.link import HubLink
from edge.hub.notices import HUB, note_of
from edge.hub.roster import Roster
from edge.hub.wearable import Wearable
from edge.links.mqtt.commands import Command, CommandError, parse_command
from edge.links.mqtt.session import Message
from edge.links.mqtt.topics import encode
from edge.loop import Loop, Timer

# A wearable whose link has died unnoticed gets this long to answer a command by itself.
WEARABLE_ANSWERS_S = 3
PASS_ON_EVERY_S = 5
NAMED_IN_QUESTION = 6
# Marks the hub's own commands, which it hears too.
FROM_HUB = "hub"


def _names_in(text: str, wearables: list[Wearable]) -> set[str]:
    """Longer names go first, so that "Ann Lee" does not also name "Ann"."""
    names = {name.casefold() for each in wearables for name in (each.id, each.who)}
    text, found = text.casefold(), set()
    for name in sorted((name for name in names if name in text), key=len, reverse=True):
        text, count = re.subn(rf"(?<![\w-]){re.escape(name)}(?![\w-])", " ", text)
        if count:
            found.add(name)
    return found


def _called(names: set[str], waiting: list[Wearable]) -> list[Wearable]:
    """If two of them share a name, only ids count."""
    named = [each for each in waiting if names & {each.id.casefold(), each.who.casefold()}]
    if len({each.who.casefold() for each in named}) == len(named):
        return named
    return [each for each in named if each.id.casefold() in names]


def _means_all(text: str, words: Sequence[str]) -> bool:
    opening = "|".join([r"\S+", *(re.escape(word.casefold()) + "[,.!]?" for word in words)])
    return bool(re.fullmatch(rf"\s*({opening})\s+all\W*", text.casefold()))


class Answers:
    def __init__(
        self,
        loop: Loop,
        settings: AlarmSettings,
        link: HubLink,
        roster: Roster,
        alarms: Alarms,
        dispatch: Dispatch,
    ) -> None:
        self._loop = loop
        self._words = settings.reply_words
        self._link = link
        self._roster = roster
        self._alarms = alarms
        self._dispatch = dispatch
        self._passed_on: dict[str, float] = {}
        roster.on_forget.append(lambda wearable: self._passed_on.pop(wearable.id, None))

    def commanded(self, wearable: Wearable, payload: bytes, retained: bool) -> None:
        try:
            command = parse_command(Message("", payload, retained))
        except CommandError:
            return
        if command.name != "ack" or command.request == FROM_HUB:
            return
        case = wearable.case
        if case is None or case.id != command.id or case.raised is None:
            if wearable.is_gone:
                self._respond(wearable, command, "that is not the id of an open alarm")
            return
        if case.is_unanswered:
            self._alarms.answer(wearable, command.by or "a carer")
        if wearable.is_gone:
            self._respond(wearable, command)
        else:
            self._passed_on[wearable.id] = self._loop.clock.monotonic()
            check = Timer(self._loop, lambda: self._respond_if_unheard(wearable, command))
            check.after(WEARABLE_ANSWERS_S)

    def texted(self, contact: SmsSettings, sms: Sms) -> None:
        """One "OK" answers one alarm. It must never silence another that nobody is going to."""
        if not is_answer(sms.text, self._words):
            return
        everyone = list(self._roster.wearables.values())
        waiting = [each for each in everyone if self._awaits(each, contact.name, sms)]
        if _means_all(sms.text, self._words):
            chosen = waiting
        elif names := _names_in(sms.text, everyone):
            chosen = _called(names, waiting)
        else:
            chosen = waiting if len(waiting) == 1 else []
        for wearable in chosen:
            self._alarms.answer(wearable, contact.name, already_knows=contact.name)
            self._passed_on.pop(wearable.id, None)
            self.pass_on(wearable)
        if waiting and not chosen:
            self._ask_which(contact, waiting)

    def pass_on(self, wearable: Wearable, *, just_back: bool = False) -> None:
        """Tell the wearable of an answer, until it shows that it has it."""
        case, now = wearable.case, self._loop.clock.monotonic()
        if not case or case.is_unanswered or case.phase is not Phase.RAISED or wearable.is_gone:
            return
        if just_back or now > self._passed_on.get(wearable.id, float("-inf")) + PASS_ON_EVERY_S:
            self._passed_on[wearable.id] = now
            # A contact's name may hold what a command may not.
            by = payloads.text(case.answered_by)
            command = {"command": "ack", "id": case.id, "by": by, "request": FROM_HUB}
            self._link.publish(wearable.id, "command", encode(command).encode())

    @staticmethod
    def _awaits(wearable: Wearable, channel: str, sms: Sms) -> bool:
        case = wearable.case
        if not case or not case.is_unanswered or channel not in case.reached:
            return False
        return not sms.sent or sms.sent.timestamp() > case.reached[channel] - TEXT_CLOCK_SLACK_S

    def _ask_which(self, contact: SmsSettings, waiting: list[Wearable]) -> None:
        word = self._words[0].upper() if self._words else "OK"
        first = sorted(waiting, key=self._roster.rank)[:NAMED_IN_QUESTION]
        options = ", ".join(f"{word} {w.id}" + f" ({w.who})" * (w.who != w.id) for w in first)
        text = f"Your reply has answered no alarm yet. Say which: {options}, or {word} ALL."
        note = note_of("which", text, self._loop.clock.wall())
        self._dispatch.owe("/which", HUB, note, [contact.name])

    def _respond_if_unheard(self, wearable: Wearable, command: Command) -> None:
        case = wearable.case
        if case and case.id == command.id and case.phase is not Phase.ACKNOWLEDGED:
            self._respond(wearable, command)

    def _respond(self, wearable: Wearable, command: Command, error: str | None = None) -> None:
        response = command.response(error) | {"from": FROM_HUB}
        self._link.publish(wearable.id, "response", encode(response).encode())
