"""py-spidev, with its traps."""

import errno
import os
import time

from tests.support.fake_pi.bench import bench

TRANSFER_S = 50e-6


def _error(number):
    return OSError(number, os.strerror(number))


class SpiDev:
    def __init__(self):
        self._node = None
        self._mode = 0
        self._speed = 125_000_000

    def open(self, bus, device):
        node, self._bench = f"spidev{bus}.{device}", bench()
        if node in self._bench.options.get("missing", ()):
            raise _error(errno.ENOENT)
        if node in self._bench.options.get("denied", ()):
            raise _error(errno.EACCES)
        self._bench.catch_up()
        self._node = node

    def close(self):
        self._node = None

    @property
    def mode(self):
        return self._mode

    @mode.setter
    def mode(self, mode):
        if mode not in range(4):
            raise TypeError("The mode attribute must be an integer between 0 and 3.")
        if self._opened().startswith("spidev1.") and mode % 2:
            raise _error(errno.EINVAL)
        self._mode = mode

    @property
    def max_speed_hz(self):
        return self._speed

    @max_speed_hz.setter
    def max_speed_hz(self, speed):
        if not isinstance(speed, int):
            raise TypeError("The max_speed_hz attribute must be an integer")
        self._opened()
        self._speed = speed

    def xfer(self, values, /):
        done = time.perf_counter() + TRANSFER_S
        if not values or not all(isinstance(value, int) for value in values):
            raise TypeError("Expected a sequence of integers that is not empty")
        if len(values) > 4096:
            raise OverflowError("Argument list size exceeds 4096 bytes.")
        node, board = self._opened(), self._bench.board
        data = bytes(value & 0xFF for value in values)
        reply = list(board.exchange(node, self._mode, self._speed, data))
        if self._bench.options.get("hang_with_load_on") and board.outputs.load_on:
            time.sleep(60)
        while time.perf_counter() < done:  # the real call keeps the GIL too
            pass
        if isinstance(values, list):
            values[:] = reply
        return tuple(reply) if isinstance(values, tuple) else reply

    xfer2 = xfer

    def _opened(self):
        if self._node is None:
            raise _error(errno.EBADF)
        return self._node
