"""Keeps an import path that the manual of release 0.1.0 gave."""

from drivers.motion.sensor import Batch, SensorRequest, SensorStatus

__all__ = ["Batch", "SensorRequest", "SensorStatus"]
