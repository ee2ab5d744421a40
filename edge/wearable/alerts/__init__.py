"""Gets word out: the alarm, its commands, and the id that it goes by."""
