"""Random events, faults and restarts, judged by an observer that sees only what goes in and out."""

import random
from collections import Counter

from edge.alarm import events
from tests.rigs.alarm import CHANNELS, Bench, channels

RUNS, MOVES = 400, 60


class Trial:
    def __init__(self, seed):
        self.random = random.Random(seed)
        refs = self.random.choice([CHANNELS, channels(web=("hook",)), channels(sms=("first",))])
        self.bench = Bench(refs, lte=refs is CHANNELS)
        self.bench.answer = lambda _send: self.random.choice([True, False, None])
        self.open = None
        """The id and the state of the alarm that is owed an ending."""
        self.endings = Counter()
        self.count = 0

    def move(self):
        """Does something, and returns the endings that it entitles."""
        bench, pick = self.bench, self.random.choice
        self.count += 1
        current = self.open[0] if self.open else "none"
        match self.random.randrange(12):
            case 0:
                bench.tell(events.Fell(f"fall {self.count}"))
                assert bench.phase in ("countdown", "raised")
            case 1:
                bench.tell(events.HelpAsked(f"help {self.count}"))
                assert bench.phase == "raised"
            case 2:
                bench.hold_cancel(held := pick([0.1, 1.5, 3, 30]))
                return {"cancelled"} if held == 3 else set()
            case 3:
                bench.tell(events.Walked(self.random.randrange(12)))
                return {"recovered"}
            case 4:
                bench.tell(events.Answered(alarm_id := pick([current, "stale"]), "carer"))
                return {"acknowledged"} if alarm_id == current else set()
            case 5:
                bench.tell(
                    events.Replied(who := pick(["first", "x"]), text := pick(["OK", "who?"]))
                )
                return {"acknowledged"} if (who, text) == ("first", "OK") else set()
            case 6:
                bench.tell(events.BrokerPassedOn(current))
            case 7 if bench.in_flight:
                bench.finish(pick(bench.in_flight), pick([True, False]))
            case 8:
                bench.restart(reboot=pick([True, False]))
            case 9:
                bench.wall_offset += pick([-1e6, 1e6])
            case _:
                bench.wait(pick([0.5, 5, 25, 200, 2000]))
        return set()

    def observe(self, entitled):
        published, self.bench.published = self.bench.published, []
        for status in published:
            if self.open:
                assert status.id == self.open[0], "an open alarm was replaced"
            if status.state in ("countdown", "raised"):
                self.open = status.id, status.state
            elif self.open:
                ending = status.last_outcome if status.state == "idle" else "acknowledged"
                assert ending in entitled
                assert ending != "recovered" or self.open[1] == "countdown"
                self.endings[ending] += 1
                self.open = None

    def check_it_is_still_being_retried(self):
        bench = self.bench
        bench.answer = lambda _send: False
        for send in list(bench.in_flight):
            bench.finish(send, False)
        bench.wait(4 * 3600)
        bench.sends.clear()
        bench.wait(bench.settings.repeat_max_s)
        tried = {
            s.channel
            for _, s in bench.sends
            if (s.notification.kind, s.notification.id) == ("alarm", self.open[0])
        }
        assert tried == {each.name for each in bench.channels}
        self.endings["still being retried"] += 1


def test_every_alarm_is_ended_by_a_person_or_is_still_being_retried():
    endings = Counter()
    for seed in range(RUNS):
        trial = Trial(seed)
        for _ in range(MOVES):
            trial.observe(trial.move())
            assert len(trial.bench.queue.entries) <= 6
        if trial.open and seed % 4 == 0:
            trial.check_it_is_still_being_retried()
        endings += trial.endings
    assert len(endings) == 4
    assert min(endings.values()) > 20, endings
