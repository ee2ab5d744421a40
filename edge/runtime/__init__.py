"""What every program is built on: the loop, the clock, logs, files and the store."""
