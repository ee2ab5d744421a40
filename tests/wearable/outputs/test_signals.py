from edge.wearable.outputs.signals import SIGNALS, Pattern, patterns_for


def test_no_two_signals_look_alike_and_the_alarms_do_not_sound_alike():
    looks = [{part: how for part, how in s.items() if part != "buzzer"} for s in SIGNALS.values()]
    assert all(looks.count(look) == 1 for look in looks)
    stages = ("counting down", "sending", "sent", "answered")
    assert len({SIGNALS[stage]["buzzer"] for stage in stages}) == len(stages)


def test_a_pattern_plays_its_spans_in_turn_even_a_month_on():
    pattern, now, played = Pattern((0.1, 0.15, 0.1, 4.65)), 30 * 86400.0, []
    for _ in range(8):
        on, seconds = pattern.at(now)
        played.append((on, round(seconds, 3)))
        now += seconds
    assert played == [(True, 0.1), (False, 0.15), (True, 0.1), (False, 4.65)] * 2


def test_a_low_battery_and_a_fault_do_not_hide_each_other():
    def flashes(*signals):
        return patterns_for(signals)["amber"].spans[::2]

    assert flashes("fault", "battery low") == flashes("battery low") + flashes("fault")
