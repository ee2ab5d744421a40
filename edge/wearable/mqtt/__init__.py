"""The wearable's use of the broker."""
