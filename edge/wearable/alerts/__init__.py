"""Gets word out: the alarm, notices and commands."""
