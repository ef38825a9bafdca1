"""Judges a channel's health from its sweeps; docs/diagnosis.md describes how.

The numerical parts load on first use, so that reading a configuration does not wait for numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from algorithms.diagnosis.keys import EVENT_KEYS, FLAGS, RESULT_KEYS
from algorithms.diagnosis.settings import DiagnosisSettings

if TYPE_CHECKING:
    from algorithms.diagnosis.monitor import ChannelMonitor, Diagnosis
    from algorithms.diagnosis.screening import Observation, light_changed
    from algorithms.diagnosis.state import baseline_parameters

__all__ = [
    "EVENT_KEYS",
    "FLAGS",
    "RESULT_KEYS",
    "ChannelMonitor",
    "Diagnosis",
    "DiagnosisSettings",
    "Observation",
    "baseline_parameters",
    "light_changed",
]

_HOMES = {
    "ChannelMonitor": "monitor",
    "Diagnosis": "monitor",
    "Observation": "screening",
    "light_changed": "screening",
    "baseline_parameters": "state",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
