"""Steps, posture, and whether the device is worn."""
