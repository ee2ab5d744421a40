"""One seeded day in a home: its set-up, what its people do, and what goes wrong."""

import random
from dataclasses import dataclass, field
from pathlib import Path

from edge.config import Settings
from edge.config.device import DAY_S, AlarmSettings, DeviceSettings
from edge.config.hub import HubSettings
from edge.config.links import ModemSettings, MqttSettings
from edge.net.mqtt.session import MqttMessage
from edge.notify.channels.sms import SmsContact
from edge.notify.channels.webhook import Webhook
from edge.protocol.terms import Kind, Phase
from edge.protocol.topics import Command, name_of
from tests.rigs.simulated_home.broker import Broker
from tests.rigs.simulated_home.programs import (
    Attempt,
    HubProgram,
    WearableProgram,
    address_of,
    virtual_network,
)
from tests.rigs.simulated_home.world import World

HOUR_S = 3600
HEARTBEAT_S, SILENT_AFTER_S = 900, 2700
ALL_DAY = (-1, 2 * DAY_S)
CHANNELS = [
    *(Webhook(name=f"web-{n}", url=f"http://web-{n}.invalid/") for n in range(3)),
    *(SmsContact(name=f"phone-{n}", phone=f"+1555555010{n}") for n in range(2)),
]


@dataclass
class AlarmLog:
    """What really became of one alarm."""

    wearable: WearableProgram
    raised: float | None = None
    rounds: int = 1
    shown_as_sent: float | None = None
    ended: float | None = None
    how: str | None = None
    replied: float | None = None
    is_answered_after_s: float | None = None
    answering: set = field(default_factory=set)
    repliers: set = field(default_factory=set)


class Day:
    def __init__(self, seed):
        self.random, self.world = random.Random(seed), World()
        chance = self.chance
        self.has_faults = chance(0.8)
        self.broker = Broker(self.world, has_subscriber=chance(0.5))
        self.alarms, self.attempts, self.being_sent = {}, [], None
        self.cancelling = None
        self.timing = AlarmSettings(
            fallback_after_s=self.random.choice([10, 10, 4]),
            repeat_max_s=300,
            check_every_s=HOUR_S,
            escalate_after_s=self.random.choice([60, 60, 30, 180]),
        )
        self.wearables = [self._new_wearable(n) for n in range(1 + chance(0.25))]
        self.hub = self._new_hub() if chance(0.8) else None
        self.programs = [*filter(None, [self.hub]), *self.wearables]
        if chance(0.5):
            self.world.outages["remote access"].append((*ALL_DAY, "down"))
        for order, program in enumerate(self.programs):
            self.world.at(order, program.start)
            self.world.note(f"{program.name} has {[each.name for each in program.settings.notify]}")
        self._plan_the_day()

    def run(self):
        with virtual_network(self, self.random):
            self.world.run(DAY_S)
        return self

    def chance(self, probability):
        return self.random.random() < probability

    def _settings(self, name, **sections):
        notify = tuple(each for each in CHANNELS if self.chance(0.35))
        has_lte = self.chance(0.3)
        return Settings(
            device=DeviceSettings(name, state_dir=Path("/", name), timezone="UTC"),
            mqtt=MqttSettings(heartbeat_s=HEARTBEAT_S),
            modem=ModemSettings(apn="internet" if has_lte else None),
            alarm=self.timing,
            notify=notify,
            **sections,
        )

    def _new_wearable(self, number):
        return WearableProgram(self, f"belt-{number}", self._settings(f"belt-{number}"))

    def _new_hub(self):
        hub = HubSettings(SILENT_AFTER_S, self.random.choice([None, None, None, 0, 20, 300]))
        return HubProgram(self, "hub", self._settings("hub", hub=hub))

    # What people do.

    def _plan_the_day(self):
        """Episodes are hours apart, and all that can heal has done so before the last hour."""
        for hour in self.random.sample(range(1, 20, 3), 3):
            start = (hour + self.random.random()) * HOUR_S
            for wearable in self.wearables:
                if wearable is self.wearables[0] or self.chance(0.5):
                    self._plan_episode(wearable, start + self.random.uniform(0, 30))
            for _ in range(self.random.randint(0, 5) * self.has_faults):
                self._plan_fault(start + self._near())
        for program in self.programs if self.has_faults else ():
            for channel in program.settings.notify:
                if self.chance(0.12):
                    self._break_channel(program, channel, *ALL_DAY)
        for wearable in self.wearables:
            if self.chance(0.4):
                start = self.random.uniform(1, 20) * HOUR_S
                self.world.at(start, self._sensor_dies, wearable)
                for _ in range(self.random.randint(0, 2) * self.has_faults):
                    self._plan_fault(start + 40 + self._near())
            elif self.has_faults and self.chance(0.2):
                self._stop(wearable, 22 * HOUR_S, 2 * DAY_S, "unpowered")

    def _near(self):
        """Seconds after an episode starts. Most are close to its countdown and first round."""
        return self.random.uniform(*self.random.choice([(-400, 0), (0, 65), (0, 65), (50, 300)]))

    def _plan_episode(self, wearable, start):
        at, chance = self.world.at, self.chance
        at(start, self._fall if chance(0.6) else self._press_help, wearable)
        if chance(0.25):
            at(start + self.random.uniform(5, 200), self._fall, wearable)
        if chance(0.15):
            at(start + self.random.uniform(5, 200), self._press_help, wearable)
        if chance(0.25):
            at(start + self.random.uniform(1, 150), self._cancel, wearable, "cancelled")
        at(start + 0.7 * HOUR_S, self._cancel, wearable, "given up")

    def _on_wearable(self, wearable, what, job):
        if wearable.loop:
            self.world.note(f"{wearable.name}: {what}")
            wearable.loop.post(job, wearable.parts)

    def _fall(self, wearable):
        self._on_wearable(wearable, "a fall", lambda parts: parts.alarm.fell(4, "impact", 3))

    def _press_help(self, wearable):
        self._on_wearable(wearable, "Help", lambda parts: parts.alarm.button("help", True))

    def _cancel(self, wearable, how):
        def release(parts):
            self.cancelling = how
            parts.alarm.button("cancel", False)

        if self.world.works(self.world.now, self.world.now + 3, wearable.name):
            wearable.last_cancelled = self.world.now
        self._on_wearable(wearable, "Cancel", lambda parts: parts.alarm.button("cancel", True))
        self.world.after(3, self._on_wearable, wearable, "lets go", release)

    def _sensor_dies(self, wearable):
        cause = wearable.sensor_fault = "it does not answer"
        self._on_wearable(wearable, "the sensor dies", lambda p: p.health.report("sensor", cause))

    def _carer_reads(self, attempt):
        """Whoever is coming answers each alarm message that they get from then on."""
        log, about = self.alarms[attempt.about.id], attempt.about
        if log.is_answered_after_s is None or attempt.to in log.answering:
            return
        log.answering.add(attempt.to)
        sender = next(each for each in self.programs if each.name == attempt.sender)

        def answer():
            log.answering.discard(attempt.to)
            self.world.note(f"{attempt.to} answers {about.id} to {sender.name}")
            log.replied = log.replied or self.world.now
            if attempt.to.startswith("+"):
                # A text names the wearer, so a late one answers whichever alarm they have now.
                own = [each for each in self.alarms.values() if each.wearable is log.wearable]
                own[-1].repliers.add(attempt.to)
                sender.modem.deliver(attempt.to, f"OK {about.device.id}")
            elif not self.world.mode("broker"):
                command = Command("ack", about.id, "a carer").encode()
                self.broker.publish(MqttMessage(name_of(about.device.id, Command.LEAF), command))

        self.world.after(log.is_answered_after_s * self.random.uniform(1, 1.5), answer)

    # What goes wrong.

    def _plan_fault(self, start):
        pick, world = self.random.choice, self.world
        end = start + self.random.uniform(*pick([(1, 15), (15, 120), (120, 1800)]))
        program = pick(self.programs)
        match pick(["stop", "stop", "wifi", "wifi", "broker", "internet", "channel", "clock"]):
            case "stop":
                self._stop(program, start, end, pick(["killed", "unpowered"]))
            case "wifi":
                self._cut(f"{program.name} wifi", start, end)
            case "internet":
                self._cut("internet", start, end)
            case "broker":
                self._outage("broker", start, end, "down")
                forgets = self.chance(0.3)
                world.at(start, lambda: self.broker.stop(forgets=forgets))
            case "channel":
                for channel in program.settings.notify:
                    if self.chance(0.7):
                        self._break_channel(program, channel, start, end)
            case "clock":
                skew_s = pick([-1, 1]) * pick([30, 1000, 5 * HOUR_S, 3 * DAY_S])
                self._outage(f"{program.name} clock", start, end, f"off by {skew_s}")
                world.at(start, setattr, program.clock, "skew_s", skew_s)
                world.at(end, setattr, program.clock, "skew_s", 0)

    def _outage(self, resource, start, end, mode):
        self.world.outages[resource].append((start, end, mode))
        self.world.at(max(0, start), self.world.note, f"FAULT {resource}: {mode}, until {end:.3f}")

    def _stop(self, program, start, end, mode):
        self._outage(program.name, start, end, mode)
        self.world.at(start, program.stop, mode)
        self.world.at(end, program.start)

    def _cut(self, resource, start, end, mode="down"):
        def stall():
            for session in list(self.broker.sessions.values()):
                session.stalled()

        self._outage(resource, start, end, mode)
        self.world.at(max(0, start), stall)

    def _break_channel(self, program, channel, start, end):
        if channel.needs_modem:
            mode = self.random.choice(["failing", "hanging", "absent"])
            self._cut(f"{program.name} modem", start, end, mode)
        else:
            mode = self.random.choice(["failing", "failing", "hanging", "unanswering"])
            self._outage(f"{program.name} {address_of(channel)}", start, end, mode)

    # What is seen.

    def sending(self, program, to, *, arrives):
        world, about = self.world, self.being_sent
        at = world.now + world.blocked_s if arrives else None
        attempt = Attempt(world.now, at, program.name, to, about)
        self.attempts.append(attempt)
        what = f"{about.kind} {about.cause} {about.id} repeat {about.repeat}"
        world.note(f"{program.name} -> {to}: {what}{'' if arrives else ', which is lost'}")
        if arrives and about.kind is Kind.ALARM:
            world.at(at, self._carer_reads, attempt)

    def alarm_changed(self, wearable):
        runner = wearable.parts.alarm
        state, now = runner.machine.state, self.world.now
        if state.alarm is None:
            return
        if state.alarm.id not in self.alarms:
            after_s = self.random.choice([5, 20, 70, 200, 500, None])
            self.alarms[state.alarm.id] = AlarmLog(wearable, is_answered_after_s=after_s)
        log = self.alarms[state.alarm.id]
        if state.calls:
            if log.raised is None:
                self.world.note(f"{wearable.name} raises {state.alarm.id}")
                log.raised = now
            log.rounds = max(log.rounds, state.calls.round + 1)
        if state.phase is Phase.RAISED and runner.is_confirmed:
            log.shown_as_sent = log.shown_as_sent or now
        if state.phase is Phase.ACKNOWLEDGED:
            self.ended(state.alarm.id, "answered at the wearable")
        elif state.phase is Phase.IDLE and log.ended is None:
            self.ended(state.alarm.id, self.cancelling)

    def ended(self, alarm_id, how):
        log = self.alarms[alarm_id]
        if log.ended is None:
            self.world.note(f"{alarm_id} is {how}")
            log.ended, log.how = self.world.now, how
