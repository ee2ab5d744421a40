"""Keeps an import path that the manual of release 0.1.0 gave."""

from drivers.motion.reader import SensorReader

__all__ = ["SensorReader"]
