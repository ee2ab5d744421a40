"""A scripted AT modem with a SIM, a message store and switches for faults."""

import os
import re
import threading
from contextlib import suppress

STORE_SIZE = 10
NOISE = b"\r\n\xff\xfe\x80\xc3\r\n"

FIXED_REPLIES = {
    "+CGMI": "SIMCOM",
    "+CGMM": "SCRIPTED",
    "+CGMR": "1.0",
    "+CGSN": "123456789012347",
    "+CIMI": "001010123456789",
    "+CRSM=176,12258,0,0,10": '+CRSM: 144,0,"98000110325476981032"',
    "+GCAP": "+GCAP: +CGSM",
    "+CFUN?": "+CFUN: 1",
    "+CSQ": "+CSQ: 20,99",
    "+COPS?": '+COPS: 0,2,"00101",7',
    "+CSCS=?": '+CSCS: ("IRA")',
    "+CSCS?": '+CSCS: "IRA"',
    "+CMGF=?": "+CMGF: (0,1)",
    "+CPMS=?": '+CPMS: ("SM"),("SM"),("SM")',
    "+CPMS?": '+CPMS: "SM",0,10,"SM",0,10,"SM",0,10',
    "+CNMI=?": "+CNMI: (0-2),(0-3),(0,2),(0-2),(0,1)",
    "+CGDCONT=?": '+CGDCONT: (1-11),"IP",,,(0-2),(0-3)',
    "+WS46=?": "+WS46: (12,22,25)",
    "+CGPS=?": "+CGPS: (0,1),(1-3)",
    "+CGPS?": "+CGPS: 0,1",
    # A Huawei data call: address 192.0.2.2/24, gateway 192.0.2.1, DNS 192.0.2.53 and .54.
    "^DHCP?": "^DHCP: 020200c0,00ffffff,010200c0,010200c0,350200c0,360200c0,1000,1000",
}


class CommandError(Exception):
    """Holds the line that ends a failed command."""


def user_data_size(pdu):
    """The octets that follow the header of an SMS-SUBMIT."""
    octets = bytes.fromhex(pdu)
    submit = octets[1 + octets[0] :]
    validity = {0: 0, 2: 1}.get(submit[0] >> 3 & 3, 7)
    return len(submit) - (7 + (submit[2] + 1) // 2 + validity)


class AtModem:
    def __init__(self):
        self.sim_present = True
        self.sim_busy = False
        self.pin = None  # Set it to have the SIM ask for one.
        self.pin_attempts_left = 3
        self.tells_attempts_left = True
        self.registration = 1  # 1 home, 2 searching, 3 denied, 5 roaming
        self.noisy = False
        self.refusals = {}  # The start of a command: the line that answers it.
        self.send_reply = None  # The line that answers a PDU, such as "+CMS ERROR: 500".
        self.accepts_parts = None  # How many more PDUs the network takes.
        self.network_answers = threading.Event()  # Clear it to have a send hang.
        self.network_answers.set()
        self.sim_answers = threading.Event()  # Clear it to have a PIN go unanswered.
        self.sim_answers.set()

        self.commands = []
        self.pins_tried = []
        self.pdus = []
        self.pdu_on_air = None
        self.store = {}
        self.unread = set()
        self.data_call = None
        self._unlocked = False
        self._port = None
        self._writing = threading.Lock()

    @property
    def in_use(self):
        return self._port is not None

    def power_cycle(self):
        self.pdu_on_air = None
        self._unlocked = False
        self.data_call = None

    def set_registration(self, registration):
        self.registration = registration
        for name in ("CREG", "CGREG"):
            self._say(f"+{name}: {registration}")

    def take_in(self, pdu):
        index = min(set(range(STORE_SIZE)) - set(self.store))
        self.store[index] = pdu
        self.unread.add(index)
        self._say(f'+CMTI: "SM",{index}')
        return index

    def serve(self, port):
        """Answer on a file descriptor until its other end closes."""
        self._port = port
        pending, prompted = b"", False
        with suppress(OSError):
            while chunk := os.read(port, 4096):
                pending += chunk
                while (end := b"\x1a" if prompted else b"\r") in pending:
                    raw, pending = pending.split(end, 1)
                    line = raw.decode("latin-1").strip()
                    if prompted:
                        prompted = False
                        self._submit(line)
                    elif line:
                        prompted = self._command(line)
        with self._writing:
            self._port = None

    def _write(self, data):
        with self._writing, suppress(OSError):
            if self._port is not None:
                os.write(self._port, data)

    def _say(self, *lines):
        text = "".join(f"\r\n{line}\r\n" for line in lines if line)
        self._write((NOISE if self.noisy else b"") + text.encode())

    def _command(self, line):
        """Answer one line, and return whether that was the prompt for a PDU."""
        self.commands.append(line)
        command = line.removeprefix("AT")
        try:
            self._refuse_if_due(command)
            if command.startswith("+CMGS="):
                self._write((NOISE if self.noisy else b"") + b"\r\n> ")
                return True
            self._say(self._reply(command), "OK")
            if command.startswith("+CMGR="):
                self.unread.discard(int(command[6:]))
        except CommandError as error:
            self._say(str(error))
        return False

    def _refuse_if_due(self, command):
        for start, line in list(self.refusals.items()):
            if command.startswith(start):
                raise CommandError(line)
        if command.startswith(("+CPIN", "+CIMI", "+CMGS")):
            texting = command.startswith("+CMGS")
            if not self.sim_present:
                raise CommandError("+CMS ERROR: 310" if texting else "+CME ERROR: 10")
            if self.sim_busy:
                raise CommandError("+CMS ERROR: 314" if texting else "+CME ERROR: 14")

    def _submit(self, pdu):
        self.pdu_on_air = pdu
        self.network_answers.wait()
        if self.pdu_on_air is None:
            return
        self.pdu_on_air = None
        if self.send_reply:
            self._say(self.send_reply)
        elif user_data_size(pdu) > 140:
            self._say("+CMS ERROR: 304")
        elif self.registration not in (1, 5) or self.accepts_parts == 0:
            self._say("+CMS ERROR: 331")
        else:
            if self.accepts_parts:
                self.accepts_parts -= 1
            self.pdus.append(pdu)
            self._say(f"+CMGS: {len(self.pdus) % 256}", "OK")

    def _reply(self, command):
        if command in FIXED_REPLIES:
            return FIXED_REPLIES[command]
        for pattern, handler in (
            (r"\+CPIN\?", self._lock),
            (r'\+CPIN="(.*)"', self._enter_pin),
            (r'\+CSIM=10,"0020000100"', self._attempts_left),
            (r"\+(CG?REG)\?", lambda name: f"+{name}: 2,{self.registration}"),
            (r"\+CPMS=.*", lambda: "+CPMS: 0,10,0,10,0,10"),
            (r"\+CMGL=4", self._list),
            (r"\+CMGR=(\d+)", lambda index: self._entry("+CMGR: ", int(index))),
            (r"\+CMGD=(\d+)", self._erase),
            (r"\^NDISDUP=1,([01]),?(.*)", self._dial),
            (r"\^NDISSTATQRY\?", self._call_state),
        ):
            if match := re.fullmatch(pattern, command):
                return handler(*match.groups())
        if command.endswith("?"):
            raise CommandError("ERROR")
        return None

    def _lock(self):
        if self.pin is None or self._unlocked:
            return "+CPIN: READY"
        return "+CPIN: SIM PIN" if self.pin_attempts_left else "+CPIN: SIM PUK"

    def _enter_pin(self, pin):
        self.pins_tried.append(pin)
        self.sim_answers.wait()
        if pin != self.pin:
            self.pin_attempts_left -= 1
            raise CommandError("+CME ERROR: 16")
        self._unlocked, self.pin_attempts_left = True, 3

    def _attempts_left(self):
        if not self.tells_attempts_left:
            raise CommandError("ERROR")
        return f'+CSIM: 4,"63C{self.pin_attempts_left}"'

    def _list(self):
        self.unread.clear()
        return "\r\n".join(self._entry(f"+CMGL: {index},", index) for index in list(self.store))

    def _entry(self, heading, index):
        if index not in self.store:
            raise CommandError("+CMS ERROR: 321")
        pdu = self.store[index]
        return f"{heading}0,,{len(pdu) // 2 - 1 - int(pdu[:2], 16)}\r\n{pdu}"

    def _erase(self, index):
        self.store.pop(int(index), None)

    def _dial(self, up, credentials):
        self.data_call = credentials if up == "1" else None

    def _call_state(self):
        return f'^NDISSTATQRY: {int(self.data_call is not None)},,,"IPV4"'
