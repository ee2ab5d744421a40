"""Mobile data through NetworkManager."""

import ipaddress
import threading
import time

from drivers.modem import ModemError, ModemRequest
from drivers.modem.bus import Bus, BusError, Remote

_NM = "org.freedesktop.NetworkManager"
_ACTIVE = f"{_NM}.Connection.Active"
_DEVICE = f"{_NM}.Device"
_MANAGER = Remote("NetworkManager", _NM, "/org/freedesktop/NetworkManager")
_NOTHING = "/"
_ACTIVATED = 2
_SECRET_STORED, _SECRET_NOT_REQUIRED = 0, 4

_PROFILE_NAME = "handrail-mobile"
# Wi-Fi has 600, or 20600 while NetworkManager doubts that it reaches the internet.
_ROUTE_METRIC = 21000
# Other links have 100, and the lowest is asked first.
_DNS_PRIORITY = 200
_CONNECT_S = 60.0
_POLL_S = 0.2


class MobileData:
    """Brings the modem's data connection up, and remembers its name servers."""

    def __init__(self, bus: Bus, request: ModemRequest) -> None:
        self.name_servers: list[str] = []
        self._bus = bus
        self._request = request
        self._name = f"{_PROFILE_NAME} {request.apn or ''}".strip()
        self._lock = threading.Lock()

    def connect(self, modem_path: str) -> str:
        deadline = time.monotonic() + _CONNECT_S
        try:
            with self._lock:
                device = self._device(modem_path)
                link = self._link_in_use(device) or self._activate(device)
            self._await(link, deadline)
            properties = self._bus.get_all(device, _DEVICE)
            if not properties["IpInterface"]:
                raise ModemError("the link has no network interface")
            self.name_servers = self._read_name_servers(
                device.at(properties["Ip4Config"]), device.at(properties["Ip6Config"])
            )
        except ModemError:
            self.name_servers = []
            raise
        return str(properties["IpInterface"])

    def _device(self, modem_path: str) -> Remote:
        manager = self._bus.pin_down(_MANAGER)
        for path in self._bus.get(manager, _NM, "Devices"):
            if self._bus.get(manager.at(path), _DEVICE, "Udi") == modem_path:
                return manager.at(path)
        raise ModemError("NetworkManager does not know the modem")

    def _link_in_use(self, device: Remote) -> Remote | None:
        """A link that is up or coming up, unless it is ours from before the APN was changed."""
        link = device.at(self._bus.get(device, _DEVICE, "ActiveConnection"))
        if link.path == _NOTHING:
            return None
        properties = self._bus.get_all(link, _ACTIVE)
        outdated = properties["Id"].startswith(_PROFILE_NAME) and properties["Id"] != self._name
        return None if outdated or properties["State"] > _ACTIVATED else link

    def _activate(self, device: Remote) -> Remote:
        # A volatile profile never reaches the disk, and goes when its link does.
        _profile, link, _result = self._bus.call(
            device.at(_MANAGER.path),
            f"{_NM}.AddAndActivateConnection2",
            "a{sa{sv}}ooa{sv}",
            self._profile(),
            device.path,
            _NOTHING,
            {"persist": ("s", "volatile")},
        )
        return device.at(link)

    def _profile(self) -> dict[str, dict[str, tuple[str, object]]]:
        request = self._request
        given = {"apn": request.apn, "username": request.user, "password": request.password}
        if not all(value.isprintable() for value in given.values() if value):
            raise ModemError("the APN, user or password holds a control character")
        routing = {
            "method": ("s", "auto"),
            "route-metric": ("x", _ROUTE_METRIC),
            "dns-priority": ("i", _DNS_PRIORITY),
        }
        return {
            "connection": {
                "id": ("s", self._name),
                "type": ("s", "gsm"),
                "autoconnect": ("b", False),
            },
            # The PIN stays out: NetworkManager would not keep to our rules for trying it.
            "gsm": {
                "apn": ("s", ""),
                **{key: ("s", value) for key, value in given.items() if value},
                "password-flags": (
                    "u",
                    _SECRET_STORED if request.password else _SECRET_NOT_REQUIRED,
                ),
            },
            "ipv4": routing,
            "ipv6": routing,
        }

    def _await(self, link: Remote, deadline: float) -> None:
        while (state := self._state(link)) != _ACTIVATED:
            if state is None or state > _ACTIVATED:
                raise ModemError("the connection failed: check the APN, user, password and credit")
            if time.monotonic() > deadline:
                raise ModemError(f"it is still connecting after {_CONNECT_S:g} s")
            time.sleep(_POLL_S)

    def _state(self, link: Remote) -> int | None:
        try:
            return int(self._bus.get(link, _ACTIVE, "State"))
        except BusError as error:
            if error.object_gone:
                return None
            raise

    def _read_name_servers(self, ipv4: Remote, ipv6: Remote) -> list[str]:
        servers = []
        if ipv4.path != _NOTHING:
            entries = self._bus.get(ipv4, f"{_NM}.IP4Config", "NameserverData")
            servers += [entry["address"][1] for entry in entries]
        if ipv6.path != _NOTHING:
            packed = self._bus.get(ipv6, f"{_NM}.IP6Config", "Nameservers")
            servers += [str(ipaddress.IPv6Address(address)) for address in packed]
        return servers
