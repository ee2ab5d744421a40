import contextlib
import json

import pytest

from edge.protocol.commands import parse_command
from tests.rigs.hub import FOR_EVER, OWN_NOTIFIER, calls

ALARM, ANSWERED, ALL_CLEAR = ("alarm", "belt"), ("acknowledged", "belt"), ("all-clear", "belt")


@pytest.mark.parametrize(
    "health", [None, {"links": {"mqtt": {"ok": True}}}, {"links": {"ntfy": {"ok": False}}}]
)
def test_an_alarm_goes_out_at_once_if_the_wearable_cannot_tell_anyone(rig, health):
    rig.start()
    if health:
        rig.appear("belt", **health)
    rig.alarm("belt", "countdown")
    assert rig.told() == []
    for _ in range(2):
        rig.alarm("belt", "raised")
    assert rig.told() == [ALARM]


def test_an_unanswered_alarm_is_escalated_and_repeated_ever_more_slowly(rig):
    rig.start(hub=FOR_EVER).appear("belt", **OWN_NOTIFIER)
    rig.alarm("belt", "raised", calls=calls("reached"))
    times = []
    for minute in range(1, 47):
        rig.wait(60)
        times += [minute] * (len(rig.told()) - len(times))
    assert times == [1, 3, 7, 15, 30, 45]
    assert [post["repeat"] for post in rig.web.posts()] == list(range(6))


@pytest.mark.parametrize(
    ("more", "wait_s"),
    [({}, 10), ({"calls": calls("sending")}, 10), ({"calls": calls("reached")}, 60)],
)
def test_only_a_wearable_that_has_reached_someone_gets_more_than_the_fallback(rig, more, wait_s):
    rig.start().appear("belt", **OWN_NOTIFIER)
    rig.alarm("belt", "raised", **more)
    rig.wait(wait_s - 1)
    assert rig.told() == []
    rig.wait(1)
    assert rig.told() == [ALARM]


@pytest.mark.parametrize(
    ("leaf", "news"),
    [("health", {"links": {"ntfy": {"ok": False}}}), ("alarm", {"id": None, "state": "idle"})],
)
def test_the_wait_ends_when_the_wearable_loses_its_notifier_or_its_memory(rig, leaf, news):
    rig.start().appear("belt", **OWN_NOTIFIER)
    rig.alarm("belt", "raised")
    rig.say("belt", leaf, news)
    assert rig.told() == [ALARM]


@pytest.mark.parametrize(("first", "second"), [("a1", "a2"), (None, None)])
def test_an_all_clear_that_was_left_to_the_wearable_never_follows_a_new_alarm(rig, first, second):
    shared = rig.start().hub.dispatcher.refs[0].destination
    rig.alarm("belt", "raised", first, calls=calls("reached", shared))
    ending = calls("sending", shared, kind="all-clear")
    rig.alarm("belt", "idle", first, last_outcome="cancelled", calls=ending)
    rig.alarm("belt", "raised", second, calls=calls("failing", shared))
    rig.wait(70, step=10)
    assert rig.told() == [ALARM, ALARM]


def test_an_alarm_answered_in_the_wearables_own_time_is_left_to_it(rig):
    rig.start(hub=FOR_EVER).appear("belt", **OWN_NOTIFIER)
    rig.alarm("belt", "raised", calls=calls("reached"))
    rig.wait(30)
    rig.alarm("belt", "acknowledged", acknowledged_by="Bo")
    rig.alarm("belt", "raised", retain=False)
    rig.wait(1000)
    assert rig.told() == []


@pytest.mark.parametrize(
    ("state", "more", "last"),
    [
        ("acknowledged", {"acknowledged_by": "Bo"}, ANSWERED),
        ("idle", {"last_outcome": "cancelled"}, ALL_CLEAR),
        ("idle", {}, ALL_CLEAR),
    ],
)
def test_the_wearables_word_stops_the_repeats(rig, state, more, last):
    rig.start(hub=FOR_EVER).alarm("belt", "raised")
    rig.alarm("belt", state, **more)
    rig.alarm("belt", "raised", retain=False)
    rig.wait(2000, step=500)
    assert rig.told() == [ALARM, last]
    assert rig.web.posts()[1]["acknowledged_by"] == more.get("acknowledged_by")


@pytest.mark.parametrize("state", ["countdown", "raised"])
@pytest.mark.parametrize("stopped", [None, "shutdown"])
def test_vanishing_during_an_alarm_is_an_alarm_at_once(rig, state, stopped):
    rig.start().appear("belt", **OWN_NOTIFIER)
    rig.alarm("belt", state)
    rig.say("belt", "health", OWN_NOTIFIER | {"stopped": stopped})
    assert rig.told() == []
    rig.vanish("belt")
    assert rig.told() == [ALARM]
    assert "silent" in rig.web.posts()[0]["text"]


def test_a_countdown_that_never_ends_is_an_alarm_even_while_the_hub_is_deaf(rig):
    rig.start().alarm("belt", "countdown")
    rig.wait(20)
    assert rig.told() == []
    rig.broker.stop()
    rig.wait(6)
    assert rig.told() == [ALARM]


def test_a_cancelled_countdown_is_no_alarm(rig):
    rig.start().alarm("belt", "countdown")
    rig.alarm("belt", "idle", last_outcome="cancelled")
    rig.vanish("belt")
    rig.wait(100)
    assert rig.told() == []


def test_the_late_record_of_an_earlier_alarm_does_not_end_this_one(rig):
    rig.start().alarm("belt", "raised", "now")
    rig.alarm("belt", "idle", "earlier", retain=False, last_outcome="cancelled")
    rig.say("belt", "alarm", {"id": None, "state": "idle", "time": None}, retain=True)
    rig.wait(60)
    assert rig.told() == [ALARM, ALARM]


def test_a_restart_neither_loses_an_alarm_nor_sends_it_twice(rig):
    rig.start().alarm("belt", "raised")
    rig.alarm("answered", "raised")
    rig.stop()
    rig.alarm("answered", "acknowledged")
    rig.alarm("new", "countdown")
    rig.vanish("new")
    rig.resume()
    rig.wait(30)
    assert sorted(rig.told()[2:]) == [("acknowledged", "answered"), ("alarm", "new")]
    rig.wait(31)
    assert sorted(rig.told()[4:]) == [ALARM, ("alarm", "new")]


def test_an_alarm_that_a_notifier_refused_is_still_owed_after_a_restart(rig):
    rig.web.answer = lambda _request: (503, "")
    rig.start().alarm("belt", "raised", retain=False)
    rig.stop()
    rig.web.answer = lambda _request: (200, "")
    rig.resume()
    rig.wait(3)
    assert rig.told() == [ALARM]


def test_the_hub_answers_for_a_wearable_that_is_gone_and_tells_it_on_its_return(rig):
    rig.start(hub=FOR_EVER).alarm("belt", "countdown")
    rig.vanish("belt")
    rig.ack("belt", "another", request="r0")
    rig.ack("belt", by="Bo", request="r1")
    assert not rig.publisher.wait("response", request="r0")["ok"]
    assert rig.publisher.wait("response", request="r1")["ok"]
    rig.stop()
    rig.resume()
    rig.wait(2000, step=500)
    rig.appear("belt")
    rig.alarm("belt", "raised")
    assert rig.publisher.wait("command", request="hub")["by"] == "Bo"
    assert rig.told() == [ALARM, ANSWERED]


def test_the_hub_answers_when_a_wearable_that_seems_to_be_there_does_not(rig):
    rig.start().alarm("belt", "raised")
    rig.ack("belt", request="r1")
    assert rig.publisher.on("response") == []
    rig.wait(4)
    assert rig.publisher.wait("response", request="r1")["ok"]


def test_no_answer_counts_during_a_countdown_or_if_it_is_retained(rig):
    rig.start().alarm("belt", "countdown")
    rig.ack("belt")
    rig.alarm("belt", "raised")
    rig.say("belt", "command", {"command": "ack", "id": "a1"}, retain=True)
    rig.wait(60)
    assert rig.told() == [ALARM, ALARM]


class TestTexts:
    BO, CY = "+15555550101", "+15555550102"

    @pytest.fixture
    def two_alarms(self, rig):
        return self.raise_two(rig)

    def raise_two(self, rig, second=("belt-2", "Ann Lee"), contact="Bo", **sections):
        rig.start(contacts=[(contact, self.BO), ("Cy", self.CY)], hub=FOR_EVER, **sections)
        for device, name in (("belt-1", "Ann"), second):
            rig.appear(device, name=name)
            rig.alarm(device, "raised")
        assert len(rig.modem.sent) == 4
        return rig

    def answered_after(self, rig, text, sender=BO):
        rig.modem.deliver(sender, text)
        rig.wait(31)
        return sorted(post["device"] for post in rig.web.posts(type="acknowledged"))

    def test_a_bare_ok_answers_neither_of_two_and_asks_which(self, two_alarms):
        assert self.answered_after(two_alarms, "OK") == []
        [(number, question)] = two_alarms.modem.sent[4:]
        assert number == self.BO
        assert "OK belt-1 (Ann), OK belt-2 (Ann Lee), or OK ALL" in question

    def test_a_name_answers_that_alarm_alone_even_when_sent_twice(self, two_alarms):
        assert self.answered_after(two_alarms, "ok ann lee") == ["belt-2"]
        assert two_alarms.publisher.wait("command", request="hub")["by"] == "Bo"
        assert [n for n, text in two_alarms.modem.sent if "Bo is responding" in text] == [self.CY]
        assert self.answered_after(two_alarms, "OK Ann Lee", self.CY) == ["belt-2"]
        assert self.answered_after(two_alarms, "OK") == ["belt-1", "belt-2"]

    @contextlib.contextmanager
    def modem_held_up(self, rig):
        """The first text hangs, and the rest wait behind it. Gives what is sent from then on."""
        texts, before = [], len(rig.modem.sent)
        with rig.modem_hanging():
            yield texts
        texts += [(number, text.partition(":")[0]) for number, text in rig.modem.sent[before:]]

    def start_with_contacts(self, rig):
        return rig.start(contacts=[("Bo", self.BO), ("Cy", self.CY)], hub=FOR_EVER)

    def test_an_all_clear_that_waits_for_the_modem_is_dropped_at_a_new_alarm(self, rig):
        self.start_with_contacts(rig).alarm("belt", "raised")
        with self.modem_held_up(rig) as texts:
            rig.alarm("belt", "idle", last_outcome="cancelled")
            rig.alarm("belt", "raised", "a2")
        assert texts == [(self.BO, "All clear"), (self.BO, "ALARM"), (self.CY, "ALARM")]

    def test_an_alarm_that_waits_for_the_modem_is_dropped_once_it_is_over(self, rig):
        with self.modem_held_up(self.start_with_contacts(rig)) as texts:
            rig.alarm("belt", "raised")
            rig.alarm("belt", "idle", last_outcome="cancelled")
        assert texts[0] == (self.BO, "ALARM")
        assert sorted(texts[1:]) == [(self.BO, "All clear"), (self.CY, "All clear")]

    def test_an_alarm_that_waits_for_the_modem_keeps_its_turn_when_it_is_repeated(self, rig):
        with self.modem_held_up(self.start_with_contacts(rig)) as texts:
            rig.alarm("belt", "raised")
            rig.wait(61)
        repeat = "ALARM, still unanswered"
        assert texts == [(self.BO, "ALARM"), (self.CY, repeat), (self.BO, repeat)]

    def test_all_answers_both(self, two_alarms):
        assert self.answered_after(two_alarms, "OK all") == ["belt-1", "belt-2"]

    def test_all_follows_a_reply_of_several_words_too(self, rig):
        self.raise_two(rig, alarm={"reply_words": ["de acuerdo"]})
        assert self.answered_after(rig, "De acuerdo") == []
        assert rig.modem.sent[-1][1].count("or DE ACUERDO ALL") == 1
        assert self.answered_after(rig, "DE ACUERDO ALL") == ["belt-1", "belt-2"]

    def test_of_two_wearers_with_one_name_only_the_whole_id_answers_one(self, rig):
        self.raise_two(rig, ("belt-10", "Ann"))
        assert self.answered_after(rig, "OK Ann") == []
        assert self.answered_after(rig, "OK belt-10 (Ann)") == ["belt-10"]

    def test_the_wearable_can_read_the_answer_whatever_the_contact_is_called(self, rig):
        self.raise_two(rig, contact="Dr\u00a0Bo")
        self.answered_after(rig, "OK belt-1")
        passed_on = json.dumps(rig.publisher.wait("command", request="hub")).encode()
        assert parse_command(passed_on).id == "a1"

    def test_strangers_and_automatic_replies_answer_nothing(self, two_alarms):
        assert self.answered_after(two_alarms, "OK all", "+15555550199") == []
        assert self.answered_after(two_alarms, "I am driving, sorry all") == []
        assert self.answered_after(two_alarms, "OK, that is all") == []
