"""The hub's use of the broker."""
