"""A user's detector, live: in a process of its own, with the default ready to take over."""
