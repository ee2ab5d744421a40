"""Who calls whom, and when. The wearable and the hub both run this one rule for each alarm.

An alarm goes out in numbered rounds, and then has an ending. Each program publishes its `Calls`,
follows the other into a later round, and goes by nothing else about the other.

- The wearable's channels that need no modem go first. All else waits for them, in the first round,
  until they have failed or `fallback_after_s` has passed. If one confirms, the texts wait for the
  next round, and the hub for `hub.escalate_after_s`.
- A destination that both have is the wearable's. The hub takes it over when the wearable fails on
  it, is gone, or has got nowhere for `fallback_after_s`.
- The wearable never waits for the hub.

Times are monotonic, unless they are called wall times.
"""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from drivers.backoff import Backoff
from edge.config.device import AlarmSettings
from edge.protocol.terms import Call, Calls, CallState, Kind

# The mobile network's clock and ours may disagree by this much about whether a text is stale.
TEXT_CLOCK_SLACK_S = 300

_UNDER_WAY = (CallState.SENDING, CallState.FAILING)


class ChannelRef(NamedTuple):
    """All that the alarm knows of a channel."""

    name: str
    destination: str
    needs_modem: bool = False


class Send(NamedTuple):
    """An action: queue this for a channel, in place of what the alarm had queued for it."""

    channel: str
    kind: Kind
    repeat: int = 0
    overdue_at: float | None = None
    """While nobody has been reached: when every way out is to be in use."""


class Withdraw(NamedTuple):
    """An action: drop what the alarm has queued for a channel."""

    channel: str


Action = Send | Withdraw


@dataclass(slots=True)
class CallRecord:
    """The stored state of one alarm's escalation."""

    kind: Kind = Kind.ALARM
    round: int = 0
    first_round: int = 0
    """The one in which this program began to call."""
    states: dict[str, CallState] = field(default_factory=dict)
    tried: list[str] = field(default_factory=list)
    """A send that seemed to fail can still have arrived."""
    reached: dict[str, float] = field(default_factory=dict)
    """The wall time at which each channel first confirmed."""
    round_began_at: float = 0
    next_round_at: float = 0
    wait_until: float | None = None
    """The end of the time that the wearable's channels are given."""
    hold_until: float | None = None
    """When a hub that is not calling yet joins in."""
    peer: Calls | None = None
    """What the other program last published."""

    @property
    def is_confirmed(self) -> bool:
        return bool(self.reached or (self.peer and self.peer.reached))


class Escalation:
    """Changes a `CallRecord` in place. Call `advance` after any other method, and at `next_due`."""

    def __init__(
        self,
        record: CallRecord,
        channels: Sequence[ChannelRef],
        timing: AlarmSettings,
        *,
        is_hub: bool,
    ) -> None:
        self.record = record
        self._channels = channels
        self._timing = timing
        self._pauses = Backoff(timing.escalate_after_s, timing.repeat_max_s)
        self._is_hub = is_hub

    def start(self, now: float, hold_s: float | None = None) -> list[Action]:
        """Begin the first round. An earlier alarm's ending must not be sent after it."""
        self._begin_round(0, now)
        self.record.wait_until = now + self._timing.fallback_after_s
        self.record.hold_until = None if hold_s is None else now + hold_s
        return [Withdraw(each.name) for each in self._channels]

    def resume(self, now: float, *, same_boot: bool) -> None:
        """Go on from a stored record. After a reboot its times mean nothing, so all fall due."""
        record, names = self.record, [each.name for each in self._channels]

        def capped(time: float | None, longest_s: float) -> float | None:
            return None if time is None else min(time, now + longest_s) if same_boot else now

        record.next_round_at = capped(record.next_round_at, self._pause_s()) or now
        record.round_began_at = min(record.round_began_at, now)
        record.wait_until = capped(record.wait_until, self._timing.fallback_after_s)
        record.hold_until = capped(record.hold_until, math.inf) if self._is_hub else None
        # The settings may have gained a notifier, perhaps because this alarm reached nobody.
        new = dict.fromkeys(names if record.kind is Kind.ALARM else (), CallState.WAITING)
        record.states = new | {name: how for name, how in record.states.items() if name in names}

    def end(self, kind: Kind, now: float, already_knows: str | None = None) -> list[Action]:
        """Stop calling, and tell those whom either program has tried."""
        record = self.record
        record.kind, record.hold_until = kind, None
        record.wait_until = now + self._timing.fallback_after_s
        record.states = {
            each.name: CallState.WAITING
            for each in self._channels
            if each.name in record.tried or ((theirs := self._peer_call(each)) and theirs.tried)
        }
        if already_knows:
            record.states[already_knows] = CallState.REACHED
        return [Withdraw(each.name) for each in self._channels]

    def hear(self, peer: Calls, now: float) -> None:
        """Take in what the other program has published."""
        record, before = self.record, self._reached_by_peer()
        record.peer = peer
        if not self._is_hub:
            return
        if self._reached_by_peer() > before:
            # Texts go one at a time, so a wearable that is getting through is given longer.
            record.wait_until = now + self._timing.fallback_after_s
        if record.wait_until is not None:
            record.wait_until = min(record.wait_until, now + peer.wait_s)

    @property
    def is_behind(self) -> bool:
        """Whether the other program has begun a later round."""
        record, peer = self.record, self.record.peer
        return bool(peer and record.kind is peer.kind is Kind.ALARM and peer.round > record.round)

    def catch_up(self, now: float) -> None:
        assert self.record.peer
        self._begin_round(self.record.peer.round, now)

    def hasten(self, gap_s: float) -> None:
        """Bring the next round forward, to `gap_s` after the last."""
        record = self.record
        record.next_round_at = min(record.next_round_at, record.round_began_at + gap_s)

    def join(self) -> None:
        """Have a hub that was holding back call from now on."""
        self.record.hold_until = None

    def stop_waiting(self) -> None:
        """The wearable has moved on to another alarm, and will say no more of this one's ending.

        What it had begun to send stays in its queue.
        """
        record = self.record
        record.wait_until = None
        for channel in self._channels if self._peer_is_level() else ():
            theirs = self._peer_call(channel)
            if theirs and theirs.state is CallState.SENDING and channel.name in record.states:
                record.states[channel.name] = CallState.COVERED

    def record_result(self, channel: str, kind: Kind, delivered: bool, wall: float) -> None:
        record = self.record
        if delivered and kind is Kind.ALARM:
            record.reached.setdefault(channel, wall)
        if kind is record.kind and record.states.get(channel) in _UNDER_WAY:
            record.states[channel] = CallState.REACHED if delivered else CallState.FAILING

    def may_answer(self, name: str, sent: float | None, started: float, wall: float) -> bool:
        """Whether a reply from this channel can be about this alarm. The times are wall times."""
        theirs = (self._peer_call(each) for each in self._channels if each.name == name)
        if any(each and each.reached for each in theirs):
            since = started
        elif name in self.record.reached:
            since = self.record.reached[name]
        else:
            return False
        return sent is None or sent >= min(since, wall) - TEXT_CLOCK_SLACK_S

    def advance(
        self, now: float, failing: Container[str], *, peer_is_gone: bool = False
    ) -> list[Action]:
        """`failing` names the channels that are known not to work, which nobody waits for."""
        record = self.record
        if record.wait_until is not None and (now >= record.wait_until or peer_is_gone):
            record.wait_until = None
        if record.hold_until is not None and (peer_is_gone or self._must_join(now)):
            self.join()
        if record.kind is Kind.ALARM and record.hold_until is None and now >= record.next_round_at:
            # What the other program did in a round that we missed must not cover those to come.
            latest = record.peer.round if record.peer and self.is_behind else record.round
            self._begin_round(latest + 1, now)
        actions: list[Action] = []
        for channel in sorted(self._channels, key=lambda each: each.needs_modem):
            state = record.states.get(channel.name)
            if state in (CallState.WAITING, *_UNDER_WAY) and self._is_covered(channel):
                record.states[channel.name] = CallState.COVERED
                actions.append(Withdraw(channel.name))
            elif state is CallState.WAITING and (peer_is_gone or self._may_go(channel)):
                actions.append(self._send(channel, channel.name in failing))
        return actions

    @property
    def next_due(self) -> float | None:
        record = self.record
        repeats = record.kind is Kind.ALARM and record.hold_until is None
        times = (record.wait_until, record.hold_until, record.next_round_at if repeats else None)
        return min((each for each in times if each is not None), default=None)

    @property
    def is_finished(self) -> bool:
        """Whether it has ended, and handed every message to the queue."""
        record = self.record
        return record.kind is not Kind.ALARM and CallState.WAITING not in record.states.values()

    def calls(self) -> Calls:
        """What the other program is to know."""
        record = self.record
        is_late = record.kind is Kind.ALARM and record.wait_until is None
        is_late = is_late and not record.is_confirmed
        channels = tuple(
            Call(name, to, record.states.get(name), name in record.tried, name in record.reached)
            for name, to, _ in self._channels
        )
        wait_s = 0 if is_late or self._is_hub else self._timing.fallback_after_s
        return Calls(record.kind, record.round, wait_s, channels)

    def _pause_s(self) -> float:
        rounds = self.record.round
        return self._pauses.pause(rounds) if rounds else self._timing.escalate_after_s

    def _begin_round(self, number: int, now: float) -> None:
        record = self.record
        record.round, record.round_began_at = number, now
        record.next_round_at = now + self._pause_s()
        record.states = {each.name: CallState.WAITING for each in self._channels}
        # While nobody has been reached, no new round may put off the end of the wait.
        if record.is_confirmed:
            record.wait_until = now + self._timing.fallback_after_s

    def _must_join(self, now: float) -> bool:
        record = self.record
        assert record.hold_until is not None
        if now >= record.hold_until:
            return True
        theirs = record.peer.channels if record.peer else ()
        is_sending = any(each.state is CallState.SENDING for each in theirs)
        return not record.is_confirmed and not (is_sending and record.wait_until is not None)

    def _may_go(self, channel: ChannelRef) -> bool:
        record = self.record
        if self._is_hub:
            theirs = self._peer_call(channel)
            if record.hold_until is not None:
                return False
            if theirs is None or record.wait_until is None:
                return True
            return self._peer_is_level() and theirs.state is not CallState.SENDING
        if not channel.needs_modem or record.round or record.kind is not Kind.ALARM:
            return True
        is_sending = any(
            record.states.get(each.name) is CallState.SENDING and not each.needs_modem
            for each in self._channels
        )
        has_choice = not all(each.needs_modem for each in self._channels)
        is_spared = record.is_confirmed or (is_sending and record.wait_until is not None)
        return not (has_choice and is_spared)

    def _send(self, channel: ChannelRef, is_failing: bool) -> Send:
        record = self.record
        record.states[channel.name] = CallState.FAILING if is_failing else CallState.SENDING
        if record.kind is not Kind.ALARM:
            return Send(channel.name, record.kind)
        if not record.tried:
            record.first_round = record.round
        if channel.name not in record.tried:
            record.tried.append(channel.name)
        # Those whom only the hub calls count from its first call.
        skipped = record.first_round if self._is_hub and not self._peer_call(channel) else 0
        overdue_at = record.round_began_at + self._timing.fallback_after_s
        repeat = record.round - skipped
        return Send(channel.name, Kind.ALARM, repeat, None if record.is_confirmed else overdue_at)

    def _peer_call(self, channel: ChannelRef) -> Call | None:
        theirs = self.record.peer.channels if self.record.peer else ()
        return next((each for each in theirs if each.destination == channel.destination), None)

    def _peer_is_level(self) -> bool:
        """Whether what the other program has published is about the present round or ending."""
        record, peer = self.record, self.record.peer
        if peer is None or peer.kind is not record.kind:
            return False
        return record.kind is not Kind.ALARM or peer.round >= record.round

    def _is_covered(self, channel: ChannelRef) -> bool:
        theirs = self._peer_call(channel)
        return bool(theirs and theirs.state is CallState.REACHED and self._peer_is_level())

    def _reached_by_peer(self) -> int:
        peer = self.record.peer
        theirs = peer.channels if peer and self._peer_is_level() else ()
        return sum(each.state is CallState.REACHED for each in theirs)


def falls_remark(cause: str, falls: int) -> str:
    """What a round says of falls that came after the alarm was raised."""
    if falls <= (cause == "fall"):
        return ""
    return "They may have fallen again since." if falls > 1 else "They may have fallen since."
