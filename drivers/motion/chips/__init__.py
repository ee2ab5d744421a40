"""One driver to a file."""
