"""One driver to a file, named after its chip. `drivers.motion.search` finds them all."""
