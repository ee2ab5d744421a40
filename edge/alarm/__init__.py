"""The rules of an alarm, for both programs. Pure: no I/O, and the time is passed in."""
