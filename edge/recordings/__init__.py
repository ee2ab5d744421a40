"""Recordings in, evenly spaced samples out.

with open_recording("walk.csv") as recording:
    for samples, missing in recording.blocks():
        ...
"""

from edge.recordings.grid import Block
from edge.recordings.recording import Recording, open_recording

__all__ = ["Block", "Recording", "open_recording"]
