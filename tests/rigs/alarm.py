"""Drives the alarm's state machine through time, and keeps what it asks for."""

import json

from edge.alarm.state import Now, State

from edge.alarm import events
from edge.alarm.machine import Channels, Machine
from edge.config.device import AlarmSettings

CHANNELS = Channels(web=("hook", "ntfy"), sms=("first", "second"), lte=True)
WALL = 1.8e9


class Bench:
    def __init__(self, channels=CHANNELS, **settings):
        self.settings, self.channels = AlarmSettings(**settings), channels
        self.machine = Machine(self.settings, channels)
        self.now, self.wall_offset = 0.0, WALL
        self.published, self.sends, self.in_flight = [], [], []
        self.answer = lambda _send: None
        """What becomes of each send: True, False, or None to leave it hanging."""

    @property
    def state(self):
        return self.machine.state

    @property
    def phase(self):
        return self.state.phase.value

    def tell(self, event):
        new = []
        for action in self.machine.handle(event, Now(self.now, self.now + self.wall_offset)):
            if isinstance(action, events.Publish):
                self.published.append(action.status)
            else:
                self.sends.append((self.now, action))
                new.append(action)
        self.in_flight += new
        for send in new:
            if (delivered := self.answer(send)) is not None:
                self.finish(send, delivered)

    def finish(self, send, delivered):
        self.in_flight.remove(send)
        self.tell(events.Sent(send, delivered))

    def wait(self, seconds):
        end = self.now + seconds
        for _ in range(100_000):
            due = self.machine.next_due
            if due is None or due > end:
                self.now = end
                return
            self.now = max(self.now, due)
            self.tell(events.TimePassed())
        raise AssertionError("the machine keeps asking to be woken")

    def hold_cancel(self, seconds):
        self.tell(events.CancelButton(pressed=True))
        self.wait(seconds)
        self.tell(events.CancelButton(pressed=False))

    def restart(self, *, reboot):
        saved = State.from_json(json.loads(json.dumps(self.state.to_json())))
        assert saved == self.state
        self.now = 5.0 if reboot else self.now + 1
        self.machine = Machine(self.settings, self.channels)
        self.machine.restore(
            saved, Now(self.now, self.now + self.wall_offset), same_boot=not reboot
        )
        self.in_flight.clear()
        self.tell(events.TimePassed())

    def log(self, since=0):
        """(time, channel, kind) for each send, the channel marked if it went over LTE."""
        return [
            (at, send.channel + ("/lte" if send.lane == "lte" else ""), send.note.kind.value)
            for at, send in self.sends
            if at >= since
        ]
