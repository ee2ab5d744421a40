"""Sets up Mosquitto for the hub, and keeps its accounts."""
