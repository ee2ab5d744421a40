"""Fits the model of the step counter `rhythm`."""
