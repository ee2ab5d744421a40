"""The wearable's ear for the `hub` topic."""

import logging
from collections.abc import Callable

from edge.net.mqtt.session import MqttMessage
from edge.protocol.topics import HubReport
from edge.runtime.store import Store
from edge.wearable.mqtt.link import MqttLink

log = logging.getLogger(__name__)

ROW = "has-hub"


class HubContact:
    """Hands on the hub's reports, and remembers that there is a hub until its topic is cleared."""

    def __init__(self, store: Store, link: MqttLink) -> None:
        self.is_known: bool = store.get(ROW) is True
        self.on_report: list[Callable[[HubReport], None]] = []
        self._store = store
        link.listen(HubReport, self._received, optional=True)

    def _received(self, message: MqttMessage) -> None:
        try:
            report = HubReport.decode(message.payload) if message.payload else HubReport()
        except ValueError as error:
            log.debug("ignored a report from the hub: %s", error)
            return
        if self.is_known != bool(message.payload):
            self.is_known = not self.is_known
            self._store.put(ROW, self.is_known)
            self._store.commit()
        for listener in self.on_report:
            listener(report)
