"""Keeps an import path that the manual of release 0.1.0 gave."""

from drivers.motion.search import CHIPS, Claims

__all__ = ["CHIPS", "Claims"]
