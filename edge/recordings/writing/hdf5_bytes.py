"""The few structures of the HDF5 file format that one growing table of doubles needs.

All are of the oldest versions that serve, which HDF5 1.8 and later read, and have no checksums.
"""

import struct
from collections.abc import Mapping, Sequence

from edge.recordings.hdf5 import COLUMNS, DATASET, SIGNATURE

NOWHERE = UNLIMITED = 2**64 - 1
CELL_BYTES = 8
CHUNK_ROWS = 1024
CHUNK_BYTES = COLUMNS * CHUNK_ROWS * CELL_BYTES
NODE_CHILDREN = 64
"""Fixed by a superblock of version 0."""

_ROOT_AT, _DATASET_AT = 96, 256
_DATASPACE, _LINK_INFO, _DATATYPE, _FILL, _LINK, _LAYOUT = 1, 2, 3, 5, 6, 8
_GROUP_INFO, _ATTRIBUTE = 10, 12
# Little-endian, sign at bit 63, 11 bits of exponent at 52 with a bias of 1023, 52 of mantissa.
_DOUBLE = struct.pack("<4BIHH4BI", 0x11, 0x20, 63, 0, CELL_BYTES, 0, 64, 52, 11, 0, 52, 1023)
_SCALAR = struct.pack("<BB6x", 1, 0)


def head(file_bytes: int, rows: int, index_at: int, attributes: Mapping[str, float]) -> bytes:
    """The start of the file: the superblock, the root group and the dataset's header."""
    start = _superblock(file_bytes) + _root_group()
    return start.ljust(_DATASET_AT, b"\0") + _dataset(rows, index_at, attributes)


def index_node(
    level: int, siblings: tuple[int, int], children: Sequence[int], bounds: Sequence[int]
) -> bytes:
    """A node of the chunks' B-tree. `bounds` has each child's first row, and the last's end."""
    keys = [struct.pack("<II3Q", CHUNK_BYTES, 0, 0, row, 0) for row in bounds]
    entries = (key + struct.pack("<Q", at) for key, at in zip(keys[:-1], children, strict=True))
    start = struct.pack("<4sBBHQQ", b"TREE", 1, level, len(children), *siblings)
    return b"".join([start, *entries, keys[-1]])


def _superblock(file_bytes: int) -> bytes:
    sizes = struct.pack("<5xBBxHH4x", 8, 8, 4, 16)  # of addresses, lengths and groups' nodes
    addresses = struct.pack("<4Q", 0, NOWHERE, file_bytes, NOWHERE)
    return SIGNATURE + sizes + addresses + struct.pack("<8xQ24x", _ROOT_AT)


def _root_group() -> bytes:
    link = bytes([1, 0, len(DATASET)]) + DATASET.encode() + struct.pack("<Q", _DATASET_AT)
    no_heap = struct.pack("<2xQQ", NOWHERE, NOWHERE)
    return _object([(_LINK_INFO, no_heap), (_GROUP_INFO, bytes(2)), (_LINK, link)])


def _dataset(rows: int, index_at: int, attributes: Mapping[str, float]) -> bytes:
    """MATLAB reverses the dimensions, so 4 x N here is N x 4 there."""
    shape = struct.pack("<BBB5x4Q", 1, 2, 1, COLUMNS, rows, COLUMNS, UNLIMITED)
    zero_fill = struct.pack("<4BI", 2, 3, 2, 1, 0)
    chunked = struct.pack("<BBBQ3I", 3, 2, 3, index_at, COLUMNS, CHUNK_ROWS, CELL_BYTES)
    messages = [(_DATASPACE, shape), (_DATATYPE, _DOUBLE), (_FILL, zero_fill), (_LAYOUT, chunked)]
    return _object(messages + [(_ATTRIBUTE, _attribute(*each)) for each in attributes.items()])


def _attribute(name: str, value: float) -> bytes:
    parts = name.encode() + b"\0", _DOUBLE, _SCALAR
    sizes = struct.pack("<Bx3H", 1, *map(len, parts))
    return b"".join([sizes, *map(_padded, parts), struct.pack("<d", value)])


def _object(messages: Sequence[tuple[int, bytes]]) -> bytes:
    padded = ((kind, _padded(data)) for kind, data in messages)
    body = b"".join(struct.pack("<HH4x", kind, len(data)) + data for kind, data in padded)
    return struct.pack("<BxHII4x", 1, len(messages), 1, len(body)) + body


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 8)
