"""Keeps an import path that the manual of release 0.1.0 gave."""

from drivers.motion.chip import Chip, Reading

__all__ = ["Chip", "Reading"]
