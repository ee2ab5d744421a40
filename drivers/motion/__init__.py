"""Motion sensors: finding a chip, draining its FIFO, and checking and timing its samples."""
