"""A clock for running the daemon through days or years without sleeping."""

from hal.tracer import Instant


class SteppedClock:
    """Every wait passes at once. `after_wait` is called each time, to look on or to interfere."""

    def __init__(self, start, after_wait=lambda: None):
        self.monotonic = 0.0
        self.unix_at_zero = start
        self.is_trusted = True
        self.after_wait = after_wait

    def now(self):
        return Instant(self.unix_at_zero + self.monotonic, self.monotonic)

    def trusted(self):
        return self.is_trusted

    def wait(self, wakeup, seconds, longest_real_s):
        self.monotonic += longest_real_s if seconds == float("inf") else seconds
        self.after_wait()
