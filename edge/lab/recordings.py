"""Keeps an import path that the manual of release 0.1.0 gave."""

from edge.recordings import Block, Recording, open_recording

__all__ = ["Block", "Recording", "open_recording"]
