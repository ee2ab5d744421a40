"""A battery reader and a gauge's twin on a simulated bus."""

from drivers.battery import BatteryReader, BatteryRequest
from drivers.sim import ManualClock, SimulatedBuses
from drivers.sim.battery import attach_battery

POLL_S = 10


class BatteryBench:
    def __init__(self, gauge=None, request=None, **variant):
        self.clock = ManualClock()
        self.buses = SimulatedBuses(self.clock)
        self.twin = attach_battery(self.buses, gauge, **variant) if gauge else None
        self.reader = BatteryReader(request or BatteryRequest(), self.buses, self.clock)

    def read(self):
        self.clock.sleep(POLL_S)
        return self.reader.read()

    def levels(self, seconds):
        return [self.read().percent for _ in range(seconds // POLL_S)]

    def settled(self):
        self.levels(70)
        return self.read()
