"""The hub's part in a wearable's test."""

from edge.hub.notices import HubNotices
from edge.hub.reports import HubReports
from edge.hub.wearable import WatchedWearable
from edge.notify.channel_test import ChannelTest, Results, new_test, result_of
from edge.notify.dispatcher import Dispatcher
from edge.protocol.terms import HubTest
from edge.protocol.topics import NoticeReport
from edge.runtime.loop import Loop


class RelayedTests:
    """Sends a test through each of the hub's channels, and publishes how they did."""

    def __init__(
        self, loop: Loop, dispatcher: Dispatcher, notices: HubNotices, reports: HubReports
    ) -> None:
        self._loop = loop
        self._dispatcher = dispatcher
        self._digest = notices.digest
        self._reports = reports

    def run(self, wearable: WatchedWearable, asked: NoticeReport) -> None:
        live, test = wearable.live, new_test(wearable.ref, self._loop.clock.wall(), asked.id)
        if live.test and live.test.id == test.id:
            return

        def publish(results: Results) -> None:
            live.test = HubTest(test.id, dict(results))
            self._reports.changed(wearable)

        if self._digest.allows(live.notices, is_vital=False):
            publish(ChannelTest(self._loop, self._dispatcher, test, publish).results)
        else:
            refusal = result_of("not tried, as there have been too many tests and notices")
            publish(dict.fromkeys(self._dispatcher.channels, refusal))
