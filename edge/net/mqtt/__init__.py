"""MQTT: a session, and a connection that renews it for ever."""
