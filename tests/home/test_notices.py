"""A wearable's fault reaches a person, through whichever program can tell one."""

from tests.rigs.waiting import eventually

SOON = {"notices": {"fault_after_s": 0.5}, "alarm": {"fallback_after_s": 1}}


def test_the_hub_tells_a_fault_and_its_end_when_the_wearable_cannot(home):
    family, warden = home.webhook("family"), home.webhook("warden")
    family.answer = lambda _request: (401, "")
    home.start_hub(notify=[warden.settings], **SOON)
    wearable = home.start_wearable(notify=[family.settings], speed=4, **SOON)
    home.wait_until_heard()
    wearable.do("unplug")
    fault = warden.wait(type="notice", cause="sensor", device="belt-1", name="Grandmother")
    assert "is over" not in fault["text"]
    wearable.do("plug")
    [ending] = eventually(lambda: warden.posts(cause="sensor")[1:], "the end of the fault")
    assert "is over" in ending["text"]


def test_a_notice_that_the_wearable_has_delivered_is_not_sent_again(home):
    family = home.webhook("family")
    home.start_hub(notify=[family.settings], hub={"silent_after_s": 5})
    wearable = home.start_wearable(
        notify=[family.settings], speed=4, notices=SOON["notices"], mqtt={"heartbeat_s": 0.5}
    )
    heard = home.subscribe()
    home.wait_until_heard()
    wearable.do("unplug")
    family.wait(type="notice", cause="sensor")
    heard.wait("notice", cause="sensor", notified=True)
    wearable.stop()
    family.wait(type="notice", cause="stopped")
    assert len(family.posts(cause="sensor")) == 1
