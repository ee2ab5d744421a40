"""A home with each channel absent, working, failing or hanging, in which Help is pressed."""

import itertools
from typing import NamedTuple

from tests.rigs.home import NEVER_S, NURSE

MODES = ("absent", "working", "failing", "hanging")


class Setup(NamedTuple):
    """The wearable's webhook and text, and the hub's webhook. A `hub` of None is no hub at all."""

    webhook: str = "absent"
    text: str = "absent"
    hub: str | None = None
    subscriber: bool = False

    def __str__(self):
        hub = f"hub's webhook {self.hub}" if self.hub else "no hub"
        return f"webhook {self.webhook}, text {self.text}, {hub}" + ", subscriber" * self.subscriber

    @property
    def can_reach_a_person(self):
        return "working" in (self.webhook, self.text, self.hub)

    @property
    def has_nothing_to_wait_for(self):
        """Whether a working channel's turn comes before `fallback_after_s`."""
        by_text = self.text == "working" and self.webhook in ("absent", "failing")
        by_hub = self.hub == "working" and self.webhook == self.text == "absent"
        return self.webhook == "working" or by_text or by_hub

    @property
    def takes_the_brokers_word(self):
        return self == Setup(subscriber=True)


EVERY_SETUP = [
    Setup(*each) for each in itertools.product(MODES, MODES, (None, *MODES), (False, True))
]


class Trial:
    """One setup, running and ready for Help. No second round comes while it lasts."""

    def __init__(self, home, setup, fallback_after_s):
        self.setup = setup
        self._webhooks = []
        alarm = {"fallback_after_s": fallback_after_s, "escalate_after_s": NEVER_S}
        if setup.subscriber:
            home.subscribe()
        if setup.hub:
            home.start_hub(notify=self._webhook(home, "warden", setup.hub), alarm=alarm)
        contacts = [] if setup.text == "absent" else [NURSE]
        notify = self._webhook(home, "family", setup.webhook) + contacts
        self.wearable = home.start_wearable(notify=notify, alarm=alarm)
        if contacts:
            self.wearable.do(f"modem {setup.text}")
        home.wait_until_heard()

    def _webhook(self, home, name, mode):
        if mode == "absent":
            return []
        self._webhooks.append(home.webhook(name, mode))
        return [self._webhooks[-1].settings]

    def has_told_a_person(self):
        by_web = any(each.posts(type="alarm") for each in self._webhooks)
        return by_web or bool(self.wearable.texts(NURSE, "ALARM"))
