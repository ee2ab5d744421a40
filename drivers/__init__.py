"""Hardware and nothing else: motion sensors, battery gauges, the panel, the modem, their twins."""
