"""The physics behind the simulator: cells, modules, weather, sensors and scripted faults."""

from importlib import import_module
from typing import TYPE_CHECKING

from hal.plant.settings import ChannelSpec, Fault, SimulationSettings

if TYPE_CHECKING:
    from hal.plant.direct import DirectTracer
    from hal.plant.plant import Plant, Snapshot

__all__ = ["ChannelSpec", "DirectTracer", "Fault", "Plant", "SimulationSettings", "Snapshot"]

# Loaded on first use, so that a process which only reads settings does not pay for numpy.
_LATE = {"DirectTracer": "direct", "Plant": "plant", "Snapshot": "plant"}


def __getattr__(name: str) -> object:
    if name not in _LATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LATE[name]}"), name)
