"""Virtual time, and the clock, loop and store that a program is given in it."""

import heapq
import itertools
import json
from collections import defaultdict, deque

from edge.runtime.clock import ServiceClock
from edge.runtime.loop import Loop
from edge.runtime.serialization import fields_of

EPOCH = 1_800_000_000
# Keeps rounding from waking a loop just short of its timer.
NUDGE_S = 1e-7


class World:
    """Runs every program's loop and its own events in order of time, on one thread."""

    def __init__(self):
        self.now = 0.0
        self.loops = []
        self.running = None
        """The program whose blocking work is being done."""
        self.blocked_s = 0.0
        self.trace = []
        self.outages = defaultdict(list)
        """For each resource, the (start, end, mode) of the times at which it does not work."""
        self._events, self._order = [], itertools.count()

    def at(self, time, job, *args):
        heapq.heappush(self._events, (time, next(self._order), job, args))

    def after(self, seconds, job, *args):
        self.at(self.now + seconds, job, *args)

    def note(self, text):
        self.trace.append(f"{self.now:10.3f}  {text}")

    def mode(self, resource):
        """How it is failing now, or None if it works."""
        for start, end, mode in self.outages.get(resource, ()):
            if start <= self.now < end:
                return mode
        return None

    def works(self, start, end, *resources):
        """Whether they all work for the whole of this time."""
        spans = (span for each in resources for span in self.outages.get(each, ()))
        return not any(began <= end and ended > start for began, ended, _ in spans)

    def run(self, until):
        while self.now < until:
            soonest = min(self._events[0][0], until) if self._events else until
            waking = None
            for loop in self.loops:
                if (time := loop.wakes_at()) < soonest:
                    soonest, waking = time, loop
            self.now = max(self.now, soonest)
            if waking:
                waking.run_ready()
            elif self._events and self._events[0][0] <= self.now:
                _, _, job, args = heapq.heappop(self._events)
                job(*args)


class VirtualClock(ServiceClock):
    def __init__(self, world):
        self.skew_s = 0.0
        self._world = world
        self.reboot()

    def reboot(self):
        self.booted_at = self._world.now - 20

    def monotonic(self):
        return self._world.now - self.booted_at

    def wall(self):
        return EPOCH + self._world.now + self.skew_s

    def boot_id(self):
        return str(self.booted_at)

    def is_synchronised(self):
        return True


class VirtualLoop(Loop):
    """The real loop, whose blocking work takes virtual time. An error in a job ends the run."""

    def __init__(self, world, program):
        super().__init__(program.clock)
        self._world, self._program = world, program

    def wakes_at(self):
        if not self._jobs.empty():
            return self._world.now
        due = self.next_due()
        return float("inf") if due is None else due + self.clock.booted_at + NUDGE_S

    def in_background(self, work, done):
        world = self._world
        world.running, world.blocked_s = self._program, 0.0
        try:
            result = work()
        except (OSError, *self._program.expected_errors) as error:
            result = error
        world.after(world.blocked_s, self.post, done, result)

    def worker(self, name):
        return VirtualWorker(self)

    def _guarded(self, job):
        job()


class VirtualWorker:
    def __init__(self, loop):
        self._loop, self._jobs = loop, deque()

    def submit(self, work, done):
        self._jobs.append((work, done))
        if len(self._jobs) == 1:
            self._loop.in_background(work, self._finished)

    def close(self, wait_s=0):
        self._jobs.clear()

    def _finished(self, result):
        _, done = self._jobs.popleft()
        if self._jobs:
            self._loop.in_background(self._jobs[0][0], self._finished)
        done(result)


class Card:
    """What a kill leaves of a store, and what a power cut does."""

    def __init__(self):
        self.written, self.synced = {}, {}

    def lose_power(self):
        self.written = dict(self.synced)


class VirtualStore:
    """The interface of `Store`. A row that cannot be read back is an error here."""

    problem = None

    def __init__(self, card):
        self._card, self._rows, self._is_changed = card, dict(card.written), False

    def get(self, key, table="state"):
        return json.loads(self._rows.get((table, key), "null"))

    def read(self, key, parse, table="state"):
        return parse(self.get(key, table)) if (table, key) in self._rows else None

    def keys(self, table):
        return [key for within, key in self._rows if within == table]

    def put(self, key, value, table="state"):
        text = json.dumps(value, default=fields_of)
        self._is_changed |= self._rows.get((table, key)) != text
        self._rows[table, key] = text

    def delete(self, key, table="state"):
        self._is_changed |= self._rows.pop((table, key), None) is not None

    def commit(self, *, durable=True):
        if self._is_changed:
            self._is_changed = False
            self._card.written = dict(self._rows)
            self._card.synced = self._card.written if durable else self._card.synced
