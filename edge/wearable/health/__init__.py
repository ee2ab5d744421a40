"""How the device looks after itself, and what it says of that."""
