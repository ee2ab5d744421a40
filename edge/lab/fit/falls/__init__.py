"""Fits the model of the fall detector `impact`."""
