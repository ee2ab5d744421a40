"""Encodes and decodes SMS PDUs with gammu. Run by the system's Python, which has the binding."""

import datetime
import json
import sys

import gammu


def decode(pdus):
    parts = []
    for pdu in pdus:
        part = gammu.DecodePDU(bytes.fromhex(pdu))
        # The binding reads past the end of the text, by one place for each escaped sign.
        text = part["Text"].partition("\0")[0]
        parts.append([part["Number"], text, part["UDH"]["PartNumber"], part["UDH"]["AllParts"]])
    return parts


def encode(sender, text, utc):
    entries = [{"ID": "ConcatenatedTextLong", "Buffer": text}]
    parts = gammu.EncodeSMS({"Class": -1, "Unicode": not text.isascii(), "Entries": entries})
    for part in parts:
        part.update(
            Number=sender,
            Type="Deliver",
            DateTime=datetime.datetime.fromisoformat(utc),
            SMSC={"Location": 0, "Number": "+15555550000"},
        )
    return [gammu.EncodePDU(part, "Deliver").hex().upper() for part in parts]


if __name__ == "__main__":
    job, *arguments = json.load(sys.stdin)
    json.dump({"decode": decode, "encode": encode}[job](*arguments), sys.stdout)
