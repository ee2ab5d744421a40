"""Acknowledgements, by command and by text, and how they get to a wearable that was away."""

from dataclasses import replace
from functools import partial

from edge.alarm.replies import WearerName, answered_by, is_answer
from edge.alarm.tracker import Incident
from edge.config.device import AlarmSettings
from edge.hub.alarms import HubAlarms
from edge.hub.mqtt.link import HubLink
from edge.hub.notices import HUB
from edge.hub.roster import Roster
from edge.hub.wearable import WatchedWearable
from edge.notify.dispatcher import Dispatcher
from edge.notify.message import notice
from edge.protocol.codec import clean_text
from edge.protocol.commands import FROM_HUB, CommandError, parse_command, response_to
from edge.protocol.terms import Phase
from edge.protocol.topics import Command, Response
from edge.runtime.loop import Loop, Timer

# A wearable whose link has died unnoticed gets this long to answer a command by itself.
WEARABLE_ANSWERS_S = 3
PASS_ON_EVERY_S = 5
NAMED_IN_QUESTION = 6
OUT_OF_REACH = "the wearable is out of reach, and the hub knows of no open alarm with that id"


class Answers:
    """Takes the answers that arrive at the hub."""

    def __init__(
        self,
        loop: Loop,
        settings: AlarmSettings,
        link: HubLink,
        roster: Roster,
        alarms: HubAlarms,
        dispatcher: Dispatcher,
    ) -> None:
        self._loop = loop
        self._words = settings.reply_words
        self._link = link
        self._roster = roster
        self._alarms = alarms
        self._dispatcher = dispatcher
        dispatcher.on_reply.append(self._replied)

    def commanded(self, wearable: WatchedWearable, payload: bytes, retained: bool) -> None:
        try:
            command = parse_command(payload, retained=retained)
        except CommandError:
            return
        if command.command != "ack" or command.request == FROM_HUB:
            return
        incident = wearable.tracker.find(command.id)
        if incident is None or (incident.is_unanswered and not wearable.calls[incident.id].raised):
            if wearable.is_gone:
                self._respond(wearable, command, OUT_OF_REACH)
            return
        if incident.is_unanswered:
            self._alarms.answer(wearable, incident, command.by or "a carer")
        if wearable.is_gone:
            self._respond(wearable, command)
            return

        def respond_if_unheard() -> None:
            if incident.phase is not Phase.ACKNOWLEDGED and not incident.outcome:
                self._respond(wearable, command)

        wearable.live.answer_sent_at = self._loop.clock.monotonic()
        Timer(self._loop, respond_if_unheard).after(WEARABLE_ANSWERS_S)

    def pass_on(self, wearable: WatchedWearable, *, at_once: bool = False) -> None:
        """Tell the wearable of an answer, until it shows that it has it.

        The `hub` topic says the same, but not every wearable reads that, or is allowed to.
        """
        live, now = wearable.live, self._loop.clock.monotonic()
        is_due = at_once or now > live.answer_sent_at + PASS_ON_EVERY_S
        for incident in wearable.tracker.incidents:
            is_owed = incident.answered_by and incident.phase is Phase.RAISED
            if is_owed and is_due and not wearable.is_gone:
                live.answer_sent_at = now
                # A contact's name may hold what a command may not.
                command = Command("ack", incident.id, clean_text(incident.answered_by), FROM_HUB)
                self._link.publish(wearable.id, Command.LEAF, command.encode())

    def _replied(self, channel: str, text: str, sent: float | None) -> None:
        if not is_answer(text, self._words):
            return
        alarms, everyone = self._alarms, self._roster.wearables.values()
        waiting: dict[WearerName, tuple[WatchedWearable, Incident]] = {
            WearerName(each.id, alarms.name_in(each, incident)): (each, incident)
            for each in everyone
            for incident in each.tracker.incidents
            if alarms.may_answer(each, incident, channel, sent)
        }
        wearers = (WearerName(each.id, each.who) for each in everyone)
        chosen = answered_by(text, self._words, list(waiting), wearers)
        for wearable, incident in map(waiting.__getitem__, chosen):
            alarms.answer(wearable, incident, channel, via=channel)
            # After the hub's report, from which the wearable learns who need not be told.
            Timer(self._loop, partial(self.pass_on, wearable, at_once=True)).after(0)
        if waiting and not chosen:
            self._ask_which(channel, list(waiting))

    def _ask_which(self, channel: str, waiting: list[WearerName]) -> None:
        word = self._words[0].upper() if self._words else "OK"
        first = waiting[:NAMED_IN_QUESTION]
        options = ", ".join(f"{word} {id_}" + f" ({name})" * (name != id_) for id_, name in first)
        text = f"Your reply has answered no alarm yet. Say which: {options}, or {word} ALL."
        question = notice(HUB, "which", text, self._loop.clock.wall())
        self._dispatcher.enqueue(replace(question, is_about_alarm=True), [channel])

    def _respond(
        self, wearable: WatchedWearable, command: Command, error: str | None = None
    ) -> None:
        response = replace(response_to(command, error), sender=FROM_HUB)
        self._link.publish(wearable.id, Response.LEAF, response.encode())
