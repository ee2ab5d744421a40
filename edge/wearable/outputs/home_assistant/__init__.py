"""The wearable as a device in Home Assistant."""
