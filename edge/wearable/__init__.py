"""The program on the belt. `run.py` starts it, and `wiring.py` joins its parts."""
