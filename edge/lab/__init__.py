"""Capture, replay, scoring, fitting and plots. The wearable needs none of it."""
