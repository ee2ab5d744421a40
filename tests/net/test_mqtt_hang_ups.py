from edge.net.mqtt.hang_ups import HangUps


def held_for(hang_ups, topic):
    return hang_ups.held_for(topic, 0)


def is_suspect(hang_ups, topic):
    return not hang_ups.may_overlap({topic, "another"})


def test_a_topic_is_held_back_ever_longer_and_the_vital_one_is_not():
    hang_ups, holds = HangUps("alarm"), []
    for _ in range(8):
        for topic in ("fall", "alarm"):
            hang_ups.hung_up({topic}, 0)
        holds.append((held_for(hang_ups, "fall"), held_for(hang_ups, "alarm")))
    assert holds == [(0, 0), *((s, 10) for s in (30, 60, 120, 240, 480, 900, 900))]


def test_neither_company_nor_a_brokers_restarts_convict_a_topic():
    hang_ups = HangUps("alarm")
    for _ in range(5):
        hang_ups.hung_up({"fall", "alarm"}, 0)
        hang_ups.hung_up({"alarm"}, 0)
        assert (is_suspect(hang_ups, "alarm"), held_for(hang_ups, "alarm")) == (True, 0)
        hang_ups.acknowledged("alarm")
    assert not is_suspect(hang_ups, "alarm")


def test_only_a_hang_up_that_teaches_something_is_worth_a_quick_reconnection():
    hang_ups = HangUps("alarm")
    seen = [set(), {"fall", "alarm"}, {"fall"}, {"fall"}, {"fall"}]
    assert [hang_ups.hung_up(each, 0) for each in seen] == [False, True, True, True, False]


def test_a_client_with_no_vital_topic_holds_nothing_back():
    hang_ups = HangUps(None)
    assert [hang_ups.hung_up({"probe"}, 0) for _ in range(3)] == [False] * 3
    assert not is_suspect(hang_ups, "probe")
