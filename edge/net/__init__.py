"""The ways onto a network: routes, DNS, HTTP, the modem and the MQTT connection."""
