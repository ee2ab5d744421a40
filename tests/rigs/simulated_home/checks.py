"""What must hold of a simulated day. Each check counts the cases to which it applied."""

from collections import Counter

from edge.config.device import DAY_S
from edge.protocol.terms import Kind
from tests.rigs.simulated_home.day import HOUR_S, Day
from tests.rigs.simulated_home.programs import TEXT_HANGS_S, WEB_HANGS_S, address_of

SLACK_S = 2
ENDINGS = (Kind.ANSWERED, Kind.ALL_CLEAR)
# A connection is back within this of its path, however the outage found it.
RECONNECT_S = 20
# Long enough for two connected programs to have told each other everything.
SETTLE_S = 30


class BrokenPromiseError(AssertionError):
    def __init__(self, check, detail):
        super().__init__(check, detail)
        self.check = check


def require(holds, check, detail):
    if not holds:
        raise BrokenPromiseError(check, detail)


def channel_works(day, program, start, end):
    """Whether any channel of a program could deliver, at any moment of this time."""
    works, name = day.world.works, program.name
    lanes = [False, True] if program.settings.modem.apn else [False]

    def is_working(channel):
        if channel.needs_modem:
            return works(start - TEXT_HANGS_S, end, f"{name} modem")
        url = f"{name} {address_of(channel)}"
        return any(
            works(start - WEB_HANGS_S, end, url, *program.web_path(over_lte=each)) for each in lanes
        )

    return works(start, end, name) and any(map(is_working, program.settings.notify))


def are_in_touch(day, wearable, start, end, *, wearable_until=None):
    """Whether what the wearable says gets to the hub, and the reverse."""
    works, hub, since = day.world.works, day.hub, start - RECONNECT_S
    if not hub or not works(since, end, hub.name, "broker", *hub.lan):
        return False
    return works(since, wearable_until or end, wearable.name, *wearable.lan)


def reaches_hub_over_lte(day, wearable, start, end):
    world, since = day.world, start - RECONNECT_S
    is_out = any(a <= start and b > end for a, b, _ in world.outages.get(wearable.lan[0], ()))
    path = (wearable.name, "broker", *wearable.broker_path(over_lte=True))
    has_hub = day.hub and world.works(since, end, day.hub.name, *day.hub.lan)
    return is_out and wearable.settings.modem.apn and has_hub and world.works(since, end, *path)


def can_be_told(day, wearable, start, end):
    by_hub = are_in_touch(day, wearable, start, end) and channel_works(day, day.hub, start, end)
    return by_hub or channel_works(day, wearable, start, end)


def arrivals(day, kind, **fields):
    return [
        each
        for each in day.attempts
        if each.arrives is not None
        and each.about.kind is kind
        and all(getattr(each.about, key) == value for key, value in fields.items())
    ]


def first_told(day, alarm_id):
    return min((each.arrives for each in arrivals(day, Kind.ALARM, id=alarm_id)), default=None)


def check_first_message(day, counts):
    """A person is told within `fallback_after_s` and 2 s, if either program has a way."""
    for alarm_id, log in day.alarms.items():
        if log.raised is None:
            continue
        wearable, start = log.wearable, log.raised
        end = start + day.timing.fallback_after_s + SLACK_S
        hub_hears = are_in_touch(day, wearable, start, end, wearable_until=start + 1)
        hub_hears = hub_hears or reaches_hub_over_lte(day, wearable, start, end)
        by_hub = hub_hears and channel_works(day, day.hub, start, end)
        is_open = log.ended is None or log.ended > end
        if is_open and (by_hub or channel_works(day, wearable, start, end)):
            told = first_told(day, alarm_id)
            require(told is not None and told <= end, "first message", f"{alarm_id} at {told}")
            counts["alarms held to the bound"] += 1
            notify = wearable.settings.notify
            only_texts = notify and all(each.needs_modem for each in notify)
            if only_texts and channel_works(day, wearable, start, end):
                require(
                    told <= start + SLACK_S, "first message", f"{alarm_id} was not texted at once"
                )
                counts["alarms texted at once"] += 1


def check_nothing_is_untold(day, counts):
    """An alarm that nobody ends is called for, again and again, once anything works."""
    for alarm_id, log in day.alarms.items():
        is_cancelled = log.raised is not None and log.wearable.last_cancelled > log.raised
        require(log.ended or not is_cancelled, "calls end", f"{alarm_id} outlived its Cancel")
        end = log.ended or DAY_S
        start = end - day.timing.repeat_max_s - 2 * SETTLE_S
        if log.how in ("given up", None) and can_be_told(day, log.wearable, start, end):
            latest = [each for each in arrivals(day, Kind.ALARM, id=alarm_id) if each.began > start]
            require(latest, "untold", f"{alarm_id} was no longer being called for")
            counts["unanswered alarms"] += 1
        if log.shown_as_sent and (log.wearable.settings.notify or day.hub):
            told = first_told(day, alarm_id)
            is_true = told is not None and told <= log.shown_as_sent
            require(is_true, "sent", f"{alarm_id} was shown as sent before it was")


def check_lasting_faults(day, counts):
    """A dead sensor, or a dead wearable, is told by the end of the day."""
    last_hour = DAY_S - HOUR_S, DAY_S
    for wearable in day.wearables:
        causes = {
            e.about.cause for e in arrivals(day, Kind.NOTICE) if e.about.device.id == wearable.name
        }
        if wearable.sensor_fault and can_be_told(day, wearable, *last_hour):
            require("sensor" in causes, "lasting fault", f"the sensor of {wearable.name}")
            counts["dead sensors"] += 1
        if day.world.mode(wearable.name) and day.hub and channel_works(day, day.hub, *last_hour):
            told = arrivals(day, Kind.NOTICE, cause="silent")
            is_told = any(
                e.about.device.id == wearable.name and e.began > 21 * HOUR_S for e in told
            )
            require(is_told, "lasting fault", f"the silence of {wearable.name}")
            counts["dead wearables"] += 1


def check_calls_end(day, counts):
    """An answer or a cancellation ends both programs' calls, once they hear each other."""
    for attempt in (each for each in day.attempts if each.about.kind is Kind.ALARM):
        log = day.alarms[attempt.about.id]
        if log.ended is None or attempt.began <= log.ended + SLACK_S:
            continue
        since = max(log.ended, attempt.began - SETTLE_S)
        knows = (attempt.sender == "hub") == (log.how == "answered at the hub")
        has_heard = are_in_touch(day, log.wearable, since, attempt.began)
        require(not (knows or has_heard), "calls end", f"{attempt.about.id} at {attempt.began}")
    for alarm_id, log in day.alarms.items():
        counts["answers"] += bool(log.how and log.how.startswith("answered"))
        if log.replied and not day.has_faults:
            is_taken = log.ended <= log.replied + 2 * SLACK_S
            require(is_taken, "calls end", f"the answer to {alarm_id} was not taken")


def check_nothing_comes_twice(day, counts):
    """With no faults, each phone gets each round, ending and notice once."""
    if day.has_faults:
        return
    got = Counter((e.to, e.about.id, e.about.kind, e.about.repeat) for e in day.attempts)
    require(max(got.values(), default=1) == 1, "twice", got.most_common(1))
    counts["messages on days without faults"] += len(got)
    for alarm_id, log in day.alarms.items():
        rounds = Counter(each.to for each in arrivals(day, Kind.ALARM, id=alarm_id))
        require(max(rounds.values(), default=0) <= log.rounds, "twice", f"{alarm_id}: {rounds}")
        endings = (each for kind in ENDINGS for each in arrivals(day, kind, id=alarm_id))
        untold = rounds.keys() - {each.to for each in endings} - log.repliers
        require(not untold, "untold", f"{untold} never heard that {alarm_id} was over")
        if log.how == "given up":
            programs = filter(None, [log.wearable, day.hub])
            phones = {address_of(each) for program in programs for each in program.settings.notify}
            require(rounds.keys() == phones, "untold", f"{alarm_id} went only to {rounds}")


CHECKS = (
    check_first_message,
    check_nothing_is_untold,
    check_lasting_faults,
    check_calls_end,
    check_nothing_comes_twice,
)


def check_day(seed):
    """Returns what was checked. A failure names the seed, and how to see that day."""
    counts = Counter(days=1)
    try:
        day = Day(seed).run()
        for check in CHECKS:
            check(day, counts)
    except Exception as error:
        error.add_note(f"seed {seed}; see it with: python -m tests.rigs.simulated_home {seed}")
        raise
    counts["alarms"] += len(day.alarms)
    counts["faults"] += sum(len(v) for k, v in day.world.outages.items() if k != "remote access")
    return counts
