"""Turns a noisy series of changes into a flag that neither flickers nor cries wolf."""

import math
from dataclasses import dataclass, field
from statistics import median

from algorithms.diagnosis.regression import MAD_TO_SIGMA, WINDOW, Estimate
from algorithms.diagnosis.residuals import SIGNIFICANCE

_MEDIAN_ERROR = math.sqrt(math.pi / 2)  # a median's standard error over a mean's
_HYSTERESIS = 0.5


@dataclass
class Detector:
    """Watches one quantity, in %, for which positive is worse."""

    changes: list[float] = field(default_factory=list)
    sigmas: list[float] = field(default_factory=list)
    raised: bool = False
    streak: int = 0  # sweeps in a row that speak for the other state
    size: float = 0.0  # the change when the flag was raised

    @property
    def change(self) -> float | None:
        return median(self.changes) if self.changes else None

    def limit(self, threshold: float) -> float:
        """The least change that is both large enough to matter and significant."""
        if not self.changes:
            return threshold
        centre = median(self.changes)
        scatter = MAD_TO_SIGMA * median(abs(change - centre) for change in self.changes)
        noise = _MEDIAN_ERROR * scatter / math.sqrt(len(self.changes))
        return max(threshold, SIGNIFICANCE * math.hypot(noise, median(self.sigmas)))

    def add(self, share: Estimate, threshold: float, persistence: int) -> None:
        # Rounded, because the window is written to the card with every sweep.
        self.changes = [*self.changes[1 - WINDOW :], round(100 * share.value, 3)]
        self.sigmas = [*self.sigmas[1 - WINDOW :], round(100 * share.sigma, 2)]
        change, limit = median(self.changes), self.limit(threshold)
        if self.raised:
            # A season in which the baseline is less sure must not pass for a repair.
            gone = min(limit - _HYSTERESIS * threshold, _HYSTERESIS * self.size)
            against = change < max(gone, _HYSTERESIS * threshold)
        else:
            against = change > limit and len(self.changes) > WINDOW // 2
        self.streak = self.streak + 1 if against else 0
        if self.streak >= persistence:
            self.raised, self.streak, self.size = not self.raised, 0, change

    def forget(self) -> None:
        """Drop the evidence, and the flag with it."""
        self.changes, self.sigmas, self.raised, self.streak = [], [], False, 0
