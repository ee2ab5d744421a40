"""Tells the story of one simulated day, and checks it: python -m tests.rigs.simulated_home SEED"""

import sys

from tests.rigs.simulated_home.checks import check_day
from tests.rigs.simulated_home.day import Day

seed = int(sys.argv[1])
day = Day(seed)
try:
    day.run()
finally:
    print(day.timing, day.hub and day.hub.settings.hub, *day.world.trace, sep="\n")
print(dict(check_day(seed)))
