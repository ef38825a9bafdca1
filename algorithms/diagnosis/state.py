"""A channel's memory, and the named JSON documents in which it is stored.

They are split by how often they change, to spare the SD card: `recent` with every sweep, the last
of the `samples` while the baseline is learned, `history` once a week, and the baselines hardly
ever.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Generic, Literal, TypeVar

from pydantic import TypeAdapter, ValidationError

from algorithms.diagnosis.baseline import Baseline, Sample, Support
from algorithms.diagnosis.detector import Detector
from algorithms.diagnosis.instruments import LightSensor, Thermometer
from algorithms.diagnosis.keys import CURRENT, POWER, SERIES, SHUNT, VOLTAGE
from algorithms.diagnosis.mismatch import MismatchWatch
from algorithms.diagnosis.trend import History, OpenWeek

_SAMPLES_PER_DOCUMENT = 10
_MOST_RETIRED = 20

T = TypeVar("T")


@dataclass
class Recent:
    cells_in_series: int | None = None
    calibration: dict[str, tuple[float, float]] | None = None  # that of the first sweep
    detectors: dict[str, Detector] = field(
        default_factory=lambda: {
            flag: Detector() for flag in (SERIES, SHUNT, CURRENT, VOLTAGE, POWER)
        }
    )
    light_sensor: LightSensor = field(default_factory=LightSensor)
    thermometer: Thermometer = field(default_factory=Thermometer)
    mismatch: MismatchWatch = field(default_factory=MismatchWatch)
    week: OpenWeek = field(default_factory=OpenWeek)
    # Bright sweeps in a row that no diode model fits, and the time of the first.
    unfit: int = 0
    unfit_since: float | None = None
    support: list[Support] = field(default_factory=list)  # while Rs is about to change its flag
    ended: list[str] = field(default_factory=list)  # flags whose clearing is still to be told


@dataclass(frozen=True)
class Retired:
    """A baseline that was replaced, kept for the record."""

    baseline: Baseline
    history: History
    cells_in_series: int | None
    calibration: dict[str, tuple[float, float]] | None


@dataclass(frozen=True)
class _Document(Generic[T]):
    format: Literal[1]
    content: T


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(_Document[kind])


def _read(kind: Any, text: str) -> Any:
    return _adapter(kind).validate_json(text).content


def _write(kind: Any, content: Any) -> str:
    return _adapter(kind).dump_json(_Document(1, content)).decode()


class State:
    """Documents that cannot be read are set aside together, and the channel starts anew."""

    def __init__(self, saved: Mapping[str, str]) -> None:
        self._archive = {k: v for k, v in saved.items() if k.startswith(("retired.", "unreadable"))}
        self._written: dict[str, tuple[object, str]] = {}
        self._start_anew()
        try:
            self._load(saved)
        except (ValidationError, KeyError):
            rest = {name: text for name, text in saved.items() if name not in self._archive}
            self._archive["unreadable"] = json.dumps({"format": 1, "content": rest})
            self._start_anew()

    def _start_anew(self) -> None:
        self.recent = Recent()
        self.baseline: Baseline | None = None
        self.history = History()
        self._chunks: list[tuple[Sample, ...]] = []

    def _load(self, saved: Mapping[str, str]) -> None:
        if "recent" in saved:
            self.recent = _read(Recent, saved["recent"])
        if "baseline" in saved:
            self.baseline = _read(Baseline, saved["baseline"])
        if "history" in saved:
            self.history = _read(History, saved["history"])
        count = sum(name.startswith("samples.") for name in saved)
        self._chunks = [_read(tuple[Sample, ...], saved[f"samples.{n}"]) for n in range(count)]

    @property
    def sample_count(self) -> int:
        return sum(map(len, self._chunks))

    @property
    def samples(self) -> list[Sample]:
        return [sample for chunk in self._chunks for sample in chunk]

    def add_sample(self, sample: Sample) -> None:
        if self._chunks and len(self._chunks[-1]) < _SAMPLES_PER_DOCUMENT:
            self._chunks[-1] += (sample,)
        else:
            self._chunks.append((sample,))

    def replace_samples(self, samples: list[Sample]) -> None:
        self._chunks = []
        for sample in samples:
            self.add_sample(sample)

    def retire(self) -> None:
        """Forget everything, but keep the first baseline and the latest ones for the record."""
        numbers = sorted(int(name[8:]) for name in self._archive if name.startswith("retired."))
        if self.baseline:
            recent = self.recent
            old = Retired(self.baseline, self.history, recent.cells_in_series, recent.calibration)
            self._archive[f"retired.{max(numbers, default=0) + 1}"] = _write(Retired, old)
            if len(numbers) >= _MOST_RETIRED:
                del self._archive[f"retired.{numbers[1]}"]
        self._start_anew()

    def documents(self) -> dict[str, str]:
        parts: dict[str, tuple[Any, object]] = {"history": (History, self.history)}
        if self.baseline:
            parts["baseline"] = Baseline, self.baseline
        for number, chunk in enumerate(self._chunks):
            parts[f"samples.{number}"] = tuple[Sample, ...], chunk
        # These parts are immutable, so the same object needs no new text.
        written = {}
        for name, (kind, content) in parts.items():
            known = self._written.get(name)
            fresh = known is not None and known[0] is content
            written[name] = known if known and fresh else (content, _write(kind, content))
        self._written = written
        texts = {name: text for name, (_, text) in written.items()}
        return self._archive | texts | {"recent": _write(Recent, self.recent)}


def baseline_parameters(
    saved: Mapping[str, str], irradiance: float | None, temperature: float | None
) -> dict[str, float | None] | None:
    """The five parameters of the healthy channel at these readings [W/m², °C], if it has them."""
    try:
        baseline: Baseline = _read(Baseline, saved["baseline"])
    except (ValidationError, KeyError):
        return None
    if irradiance is None or temperature is None or not baseline.log_amps_per_sun:
        return None
    if not (50 <= irradiance <= 1800 and -50 <= temperature <= 110 and baseline.warming):
        return None
    parameters = baseline.at_readings(irradiance, temperature).parameters
    shunt = parameters.resistance_shunt
    return {
        "photocurrent": parameters.photocurrent,
        "saturation_current": parameters.saturation_current,
        "resistance_series": parameters.resistance_series,
        "resistance_shunt": shunt if math.isfinite(shunt) else None,
        "nNsVth": parameters.nNsVth,
    }
