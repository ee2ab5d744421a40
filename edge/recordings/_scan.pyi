from edge.recordings.source import Floats

def scan(
    text: bytes, offset: int, line: int, marks: bytes, slots: bytearray, table: Floats, row: int, /
) -> tuple[int, int, int]: ...
