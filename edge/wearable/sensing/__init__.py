"""The thread that reads the sensors and runs the detectors."""
