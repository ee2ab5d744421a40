"""One twin to a file, named as its driver is."""
