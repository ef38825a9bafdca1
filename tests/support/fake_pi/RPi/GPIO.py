"""RPi.GPIO, or by default rpi-lgpio, which is the stricter of the two."""

import fcntl
import os

from tests.support.fake_pi.bench import bench

BCM, OUT = 11, 0
_flavour = bench().options.get("gpio", "rpi-lgpio")
_mode = None
_claims = {}

if _flavour == "not a Pi":
    raise RuntimeError("This module can only be run on a Raspberry Pi!")
if _flavour == "rpi-lgpio":
    os.mkfifo(".lgd-nfy0")


class _LgpioError(Exception):
    pass


def setwarnings(flag):
    pass


def setmode(mode):
    global _mode
    if _flavour == "no permission":
        raise _LgpioError("'can not open gpiochip'")
    _mode = mode


def setup(pin, direction, initial=None):
    if _mode != BCM:
        raise RuntimeError("Please set pin numbering mode")
    if _flavour == "RPi.GPIO on a Pi 5":
        raise RuntimeError("Cannot determine SOC peripheral base address")
    claim = _claims.get(pin) or os.open(bench().folder / f"pin{pin}", os.O_CREAT | os.O_RDONLY)
    if _flavour == "rpi-lgpio":
        try:
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(claim)
            raise _LgpioError("'GPIO busy'") from None
    _claims[pin] = claim
    bench().catch_up()
    if initial is not None:
        output(pin, initial)


def output(pin, value):
    if pin not in _claims:
        raise RuntimeError("The GPIO channel has not been set up as an OUTPUT")
    bench().board.write_pin(pin, bool(value))


def cleanup(pins):
    for pin in pins:
        output(pin, 0)  # the board's pull-down takes over
        os.close(_claims.pop(pin))
