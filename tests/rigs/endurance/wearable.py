"""The real service in a process of its own, whose time passes only when the test asks.

Each line of standard input names a method of `Controls` and its arguments, and is answered with a
line of JSON. The process keeps no record of its own, so whatever grows in it is the service.
"""

import ctypes
import gc
import json
import math
import os
import sys
import threading
import time
import traceback
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho

from drivers.sim import SyntheticWearer
from drivers.sim.modem import SimulatedModem
from drivers.sim.twin import AHEAD_S
from drivers.sim.wearer import Fall, Walk
from edge.config import load_settings
from edge.net.mqtt.session import MqttMessage
from edge.protocol import codec
from edge.protocol.terms import Kind
from edge.protocol.topics import name_of
from edge.runtime.clock import ServiceClock
from edge.runtime.heap import share_one_heap
from edge.runtime.logs import start_logging
from edge.runtime.loop import Loop
from edge.wearable.run import started
from edge.wearable.simulation.hardware import Simulation

BOOTED_AGO_S = 2.0**28
LAST_MESSAGE_ID = 65535
SETTLED_AFTER_S = 15


class _HeapFigures(ctypes.Structure):
    _names = "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost"
    _fields_ = tuple((name, ctypes.c_size_t) for name in _names.split())


_mallinfo2 = ctypes.CDLL(None).mallinfo2
_mallinfo2.restype = _HeapFigures


class LockstepClock(ServiceClock):
    """The sensor's clock and the service's in one. Only the sensing thread sleeps on it.

    Time stands still while the loop has work, and from `until` on it waits for `on_hold`.
    """

    def __init__(self, wall):
        self.now = self.until = BOOTED_AGO_S
        self.loop = _WatchedLoop(self)
        self.on_hold = None
        self.loop_due = -math.inf
        self._wall_offset = wall - self.now
        self._caught_up = threading.Lock()
        self._caught_up.acquire()

    def monotonic(self):
        return self.now

    def wall(self):
        return self.now + self._wall_offset

    def is_synchronised(self):
        return True

    def real_seconds(self, seconds):
        self.loop_due = self.now + seconds
        return 3600 if seconds else 0

    def sleep(self, seconds):
        if self.until is None:
            time.sleep(0.01)
            return
        self.now += seconds
        if self.loop.has_news or self.now >= self.loop_due:
            self.let_loop_catch_up()
        while self.until is not None and self.now >= self.until:
            self.on_hold()

    def let_loop_catch_up(self):
        self.loop.has_news = False
        # The loop runs its timers between any two jobs.
        Loop.post(self.loop, int)
        Loop.post(self.loop, self._caught_up.release)
        self._caught_up.acquire()


class _WatchedLoop(Loop):
    has_news = False

    def post(self, job, *args, **keywords):
        super().post(job, *args, **keywords)
        self.has_news = True


class Body:
    """Plays one script after another. Each starts and ends standing."""

    def __init__(self):
        self.wearer, self.start = SyntheticWearer([("stand", 1)]), 0.0

    def sample(self, times):
        times = times - self.start
        ends = np.linspace(times[0] - SETTLED_AFTER_S, times[-1], 30)
        postures = set(map(self.wearer.posture, ends))
        if len(postures) > 1 or "moving" in postures:
            return self.wearer.sample(times)
        # At rest only the breath moves, and working that out for every sample is most of the cost.
        return np.repeat(self.wearer.sample(times[::32]), 32, axis=0)[: len(times)]


class _DatedModem(SimulatedModem):
    def __init__(self, clock):
        super().__init__()
        self._clock = clock

    def receive(self):
        sent = datetime.fromtimestamp(self._clock.wall(), UTC)
        return [replace(sms, sent=sent) for sms in super().receive()]


def _activity(name):
    """A number is a cadence, and "fall left" has a direction."""
    if isinstance(name, int):
        return Walk(name)
    return Fall(name.split()[1]) if name.startswith("fall ") else name


class Controls:
    """Its methods run on the sensing thread, between two reads of the sensor."""

    def __init__(self, settings, clock):
        self._clock, self._body = clock, Body()
        self._plays = self._id_wraps = 0
        self._is_asked = False
        self.simulation = Simulation(settings, clock, self._body)
        self.simulation.modem = _DatedModem(clock)
        self.service = None
        self._start_message_ids_near_their_end()

    def _start_message_ids_near_their_end(self):
        next_id = paho.Client._mid_generate

        def generate(client):
            client._last_mid = client._last_mid or LAST_MESSAGE_ID - 100
            self._id_wraps += client._last_mid == LAST_MESSAGE_ID
            return next_id(client)

        paho.Client._mid_generate = generate

    def serve(self):
        self._clock.let_loop_catch_up()
        if self._is_asked:
            print(json.dumps([self._clock.wall(), self._result]), flush=True)
        name, *arguments = json.loads(sys.stdin.readline() or '["stop"]')
        try:
            self._is_asked, self._result = True, getattr(self, name)(*arguments)
        except Exception:
            # The sensing thread would carry on, and leave the test waiting for an answer.
            traceback.print_exc()
            os._exit(1)

    def stop(self):
        self._clock.until = None
        self._clock.loop.stop()

    def run(self, seconds):
        self._clock.until = self._clock.now + seconds

    def play(self, script):
        """Returns how long it is until the script begins, and how many steps it holds."""
        self._plays += 1
        wearer = SyntheticWearer([(_activity(name), s) for name, s in script], seed=self._plays)
        # The twin has already made that much of the future.
        lead_s = AHEAD_S + 1
        self._body.wearer = wearer
        self._body.start = self._clock.now - (self.simulation.buses.origin or 0) + lead_s
        return lead_s, len(wearer.step_times)

    def sensor(self, fault, *arguments):
        getattr(self.simulation.buses.twins[0], fault)(*arguments)

    def battery(self, percent, external_power):
        battery = self.simulation.battery
        battery.percent, battery.external_power = percent, external_power

    def button(self, move, name):
        getattr(self.simulation.panel, move)(name)

    def reply(self, sender, text):
        self.simulation.modem.deliver(sender, text)

    def publish(self, leaf, text):
        link = self.service.link
        message = MqttMessage(name_of(link.device, leaf), text.encode())
        self._clock.loop.post(link._publish, message)

    def take_texts(self):
        sent = self.simulation.modem.sent
        return [sent.pop(0) for _ in range(len(sent))]

    def skip_samples_to(self, position):
        """As if the detectors had been running for that long."""
        self._engine.skip(position - self.position())

    def position(self):
        return round(self._engine.seconds * self._engine.stream.rate_hz)

    def set_stream_counter(self, counter):
        self._stream._counter = counter

    def is_streaming(self):
        return self._stream._is_wanted

    def state(self):
        service = self.service
        queued = list(service.dispatcher.queue.entries.values())
        return {
            "alarm": codec.to_json(service.alarm.machine.status()),
            "owed": sum(each.notification.kind is not Kind.NOTICE for each in queued),
            # The modem is kept clear of notices during an alarm.
            "notices_due": not (service.notices.all_delivered or service.alarm.is_under_way()),
            "linked": service.link.is_up,
            "outbox": len(service.link.outbox),
            "faults": dict(service.health.faults),
            "lost": service._sensing.status.lost_samples,
            "in_background": any(each.name.startswith("Thread-") for each in threading.enumerate()),
            "id_wraps": self._id_wraps,
        }

    def memory_in_use(self):
        """Python's blocks, and the kilobytes that malloc has handed out to anyone."""
        gc.collect()
        sys._clear_type_cache()  # it holds on to thousands of names, and fills slowly
        heap = _mallinfo2()
        return sys.getallocatedblocks(), (heap.uordblks + heap.hblkhd) // 1024

    def leak(self):
        """A little at each heartbeat, for the checks to be seen to fail."""
        kept = []
        self.service.health.sources.append(lambda: kept.append(bytes(100)) or {})

    @property
    def _stream(self):
        return self.service._sensing.taps[-1].__self__

    @property
    def _engine(self):
        return self.service._sensing.detection._engine


def _fill_numpys_cache():
    """It keeps a few freed buffers of each small size, so the twin would seem to leak for weeks."""
    for size in range(1, 1024):
        _buffers = [np.empty(size, np.uint8) for _ in range(8)]


def main(settings_path, wall):
    share_one_heap()
    _fill_numpys_cache()
    start_logging()
    settings, clock = load_settings(Path(settings_path)), LockstepClock(float(wall))
    controls = Controls(settings, clock)
    clock.on_hold = controls.serve
    with started(settings, controls.simulation.hardware(), clock.loop) as controls.service:
        clock.loop.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
