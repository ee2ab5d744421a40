"""The board's behaviour: what is selected, when the bell rings, and what a key does. No I/O."""

from collections.abc import Sequence
from typing import NamedTuple

from edge.cli.broker import command_message
from edge.cli.watching.layout import BoardLayout, BoardView, StyledLine
from edge.cli.watching.rows import MAX_WEARABLES, BoardRow, RowStatus, WatchedWearables
from edge.net.mqtt.connection import LinkState
from edge.net.mqtt.session import MqttMessage, Receipt
from edge.protocol import topics, wording
from edge.protocol.commands import FROM_HUB

BELL_EVERY_S = 5
# A key pressed this soon after the selection changed by itself was meant for what was there before.
SETTLE_S = 1
BROWSING_S = 30
ANSWER_S = 15
REPLY_SHOWN_S = 60


class _PendingAck(NamedTuple):
    row: BoardRow
    command: MqttMessage
    at: float


class Board:
    """Takes the broker's news, keys and the time, and gives lines to draw and commands to send."""

    def __init__(self, address: str, devices: Sequence[str], by: str) -> None:
        self._address = address
        self._by = by
        self._wearables = WatchedWearables(devices)
        self._layout = BoardLayout()
        self._link = LinkState(up=False)
        self._order: list[tuple[str, str]] = []
        self._chosen: tuple[str, str] | None = None
        """The row that the user moved to. Otherwise the first is selected."""
        self._chosen_until = 0.0
        self._target: BoardRow | None = None
        """The selected row, as it was drawn."""
        self._moved = False
        self._settled_at = 0.0
        self._pending: dict[str, _PendingAck] = {}
        self._reply = ("", 0.0)
        self._urgent: set[tuple[tuple[str, str], RowStatus]] = set()
        self._bell_owed = False
        self._rang = float("-inf")

    def take(self, news: LinkState | MqttMessage, now: float) -> None:
        if isinstance(news, LinkState):
            self._bell_owed |= self._link.up and not news.up
            self._link = news
        elif message := wording.read(news.topic, news.payload, news.retained):
            self._wearables.take(message, now)
            if isinstance(message.payload, topics.Response):
                self._take_response(message.device, message.payload, now)
        elif parts := topics.split(news.topic):
            self._wearables.take_emptied(*parts, now)

    def draw(self, width: int, height: int, now: float) -> list[StyledLine]:
        rows = self._wearables.rows(now)
        self._order = [row.key for row in rows]
        self._notice_alarms(rows)
        for request, pending in list(self._pending.items()):
            if now > pending.at + ANSWER_S:
                self._fail(request, f"no answer within {ANSWER_S} s", now)
        selected = self._select(rows, now)
        reply = self._reply[0] if now < self._reply[1] else ""
        view = BoardView(rows, selected, now, self._address, self._warnings(), reply)
        lines = self._layout.draw(view, width, height)
        self._aim(rows[selected] if self._layout.shows_selection else None, now)
        return lines

    def should_ring(self, now: float) -> bool:
        """Once for each new alarm or lost broker, and again while a raised alarm has no answer."""
        waiting = any(status is RowStatus.ALARM for _, status in self._urgent)
        due = self._bell_owed or (waiting and abs(now - self._rang) >= BELL_EVERY_S)
        if due:
            self._bell_owed, self._rang = False, now
        return due

    def move(self, key: str, now: float) -> None:
        page, count = self._layout.page, len(self._order)
        steps = {"up": -1, "k": -1, "down": 1, "j": 1, "pageup": -page, "pagedown": page}
        step = (steps | {"home": -count, "end": count})[key]
        index = self._order.index(self._chosen) if self._chosen in self._order else 0
        self._chosen = self._order[max(0, min(index + step, count - 1))] if count else None
        self._chosen_until = now + BROWSING_S
        self._moved = True

    def acknowledge(self, now: float) -> MqttMessage | None:
        """The command to send for the alarm that is on screen. Give its receipt to `sent`."""
        row = self._target
        if row is None or row.alarm is None:
            self._say("No alarm is selected.", now)
        elif row.status is RowStatus.ANSWERED:
            self._say(f"The alarm of {row.who} has been answered already.", now)
        elif self._moved or now < self._settled_at:
            # A key that is held down must not answer one alarm after another.
            self._settled_at = now + SETTLE_S
            self._say("NOT acknowledged: the selection has just changed. Look, then press a.", now)
        else:
            ack = topics.Command("ack", row.alarm.id, self._by)
            request, command = command_message(row.wearable.id, ack)
            # An earlier try that times out must not contradict this one.
            self._pending = {r: p for r, p in self._pending.items() if p.row.key != row.key}
            self._pending[request] = _PendingAck(row, command, now)
            self._chosen_until = now
            self._say(f"Acknowledging the alarm of {row.who}...", now)
            return command
        return None

    def sent(self, command: MqttMessage, receipt: Receipt, now: float) -> None:
        for request, pending in list(self._pending.items()):
            if pending.command == command and not receipt.is_accepted:
                self._fail(request, f"the command did not get through: {receipt.value}", now)

    def _take_response(self, device: str, response: topics.Response, now: float) -> None:
        request, is_from_hub = response.request or "", response.sender == FROM_HUB
        if not (pending := self._pending.get(request)) or pending.row.wearable.id != device:
            return
        row = pending.row
        if response.ok:
            del self._pending[request]
            self._say(
                f"Acknowledged the alarm of {row.who}{', through the hub' * is_from_hub}.", now
            )
        # A wearable refuses an alarm that it has lost, and the hub then takes the answer.
        elif is_from_hub or not (row.alarm and row.wearable.hub_has(row.alarm.id)):
            self._fail(request, response.error or "it refused", now)

    def _fail(self, request: str, cause: str, now: float) -> None:
        self._say(f"NOT acknowledged: {cause} ({self._pending.pop(request).row.who})", now)

    def _say(self, text: str, now: float) -> None:
        self._reply = text, now + REPLY_SHOWN_S

    def _notice_alarms(self, rows: list[BoardRow]) -> None:
        urgent = {(row.key, row.status) for row in rows if row.status <= RowStatus.COUNTDOWN}
        if urgent - self._urgent:
            self._bell_owed = True
            if not self._moved:
                self._chosen_until = 0
        self._urgent = urgent

    def _select(self, rows: list[BoardRow], now: float) -> int:
        """It returns to the top, unless the user is looking round or has chosen an alarm."""
        if self._chosen in self._order:
            index = self._order.index(self._chosen)
            if now < self._chosen_until or rows[index].status <= RowStatus.COUNTDOWN:
                return index
        self._chosen = None
        return 0

    def _aim(self, row: BoardRow | None, now: float) -> None:
        if row and self._moved:
            self._settled_at = now
        elif row and not (self._target and self._target.key == row.key):
            self._settled_at = now + SETTLE_S
        self._target, self._moved = row, False

    def _warnings(self) -> list[str]:
        link, full = self._link, f"over {MAX_WEARABLES} wearables, so name those to watch"
        warnings = {
            f"NO BROKER, so no alarm can show: {link.problem or 'connecting'}": not link.up,
            f"ALARMS MAY NOT SHOW: {link.problem}": link.up and link.problem,
            f"ALARMS MAY NOT SHOW: {full}": self._wearables.has_overflowed,
        }
        return [text for text, applies in warnings.items() if applies]
