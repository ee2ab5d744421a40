"""Simulated hardware for `run --simulate`, and its controls."""
