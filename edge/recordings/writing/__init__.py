"""Writes a recording as it is made, so that the file stays readable however the writing ends."""
