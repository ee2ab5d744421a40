"""Unbuffered writing, so that the order of writes is the order in the file."""

import os


def write_at(descriptor: int, offset: int, data: bytes) -> None:
    done = 0
    while done < len(data):
        done += os.pwrite(descriptor, data[done:], offset + done)
