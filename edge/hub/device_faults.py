"""Faults of a wearable that show only from outside: its clock is wrong, or its id is shared."""

from dataclasses import replace

from edge.config.device import DAY_S
from edge.hub.wearable import WatchedWearable
from edge.protocol.topics import AlarmStatus, HealthReport
from edge.runtime.clock import ServiceClock
from edge.runtime.text import duration

CLOCK, ID_CLASH = "clock", "id"
CLOCK_SLACK_S = 300
CLASH_LASTS_S = 600


def clock_correction(wearable: WatchedWearable, time: float, wall: float, oldest_s: float) -> float:
    """What to add to a wearable's time, which cannot be in the future or older than `oldest_s`."""
    # Its clock may have been set since its last heartbeat.
    for error_s in (wearable.clock_error_s, 0):
        if -CLOCK_SLACK_S <= wall - time - error_s <= oldest_s:
            return error_s
    return wall - time


def on_hub_clock(wearable: WatchedWearable, status: AlarmStatus, wall: float) -> AlarmStatus:
    if status.time is None:
        return status
    oldest_s = DAY_S if status.is_open else wall
    if incident := wearable.tracker.find(status.id):
        oldest_s = wall - incident.started + CLOCK_SLACK_S
    shift = clock_correction(wearable, status.time, wall, oldest_s)
    return replace(
        status,
        time=status.time + shift,
        started=status.started and status.started + shift,
        raised=status.raised and status.raised + shift,
        acknowledged=status.acknowledged and status.acknowledged + shift,
    )


def kept_apart(wearable: WatchedWearable, status: AlarmStatus) -> AlarmStatus:
    """Old wearables do not say which of two they are, so in a clash each alarm stands alone."""
    if status.instance or ID_CLASH not in wearable.faults:
        return status
    for each in wearable.tracker.incidents:
        each.instance = each.instance or each.id
    return replace(status, instance=status.id)


def faults_shown_by(
    wearable: WatchedWearable, health: HealthReport, clock: ServiceClock, settle_s: float
) -> dict[str, str]:
    """Take in a live heartbeat. A clock is given `settle_s` after a start to set itself."""
    faults, live, now = {}, wearable.live, clock.monotonic()
    if health.time is not None:
        error_s = clock.wall() - health.time
        # A heartbeat may be sent again, as when Home Assistant starts.
        if -CLOCK_SLACK_S <= error_s <= CLOCK_SLACK_S + (health.heartbeat_s or 0):
            wearable.clock_error_s = 0
        elif abs(error_s - wearable.clock_error_s) > CLOCK_SLACK_S:
            wearable.clock_error_s = round(error_s)
    has_settled = health.uptime_s is None or health.uptime_s >= settle_s or CLOCK in wearable.faults
    if (error_s := wearable.clock_error_s) and has_settled:
        way = "behind" if error_s > 0 else "ahead of"
        faults[CLOCK] = f"its clock is {duration(abs(error_s))} {way} the hub's"
    sender = health.instance or health.name
    if sender and live.senders[-1:] != (sender,):
        if sender in live.senders:
            live.clashed_at = now
        live.senders = (*live.senders[-1:], sender)
    if ID_CLASH in health.faults or now < live.clashed_at + CLASH_LASTS_S:
        faults[ID_CLASH] = f"two wearables have the id {wearable.id}; give each its own"
    return faults
