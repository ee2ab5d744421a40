"""What the wearable, the hub and their clients say to each other over MQTT."""
