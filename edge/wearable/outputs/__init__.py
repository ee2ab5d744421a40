"""The panel, recordings of falls, Home Assistant, and the serial and TCP streams."""
