"""The long-term trend of Pmp at STC, from each week against the same week of other years.

Comparing like with like cancels whatever the seasons do to the sensors and to the translation.
This is the seasonal slope of Hirsch, Slack and Smith (1982), akin to the year-on-year method.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

_WEEKS = 52
_WEEK = 365.25 * 86400 / _WEEKS
_MOST_WEEKS = 30 * _WEEKS
_BATCH = 5  # sweeps, whose median keeps a stray one out of the week's mean
# Weather and dirt last longer than a week, so only blocks of weeks count as independent.
_BLOCK = 4
_FEWEST_BLOCKS = 4
_TRIM = 0.1


class Trend(NamedTuple):
    """In % a year, with a 95 % interval."""

    rate: float
    low: float
    high: float


@dataclass
class OpenWeek:
    """The part that changes with every sweep."""

    week: int | None = None
    batch: list[float] = field(default_factory=list)
    total: float = 0.0
    batches: int = 0

    def add(self, time: float, p_mp_stc: float) -> tuple[int, float, int] | None:
        """Returns the week that this sweep ends, if any: its number, mean ln Pmp and weight."""
        week, ended = int(time // _WEEK), None
        if week != self.week:
            if self.week is not None and self.batches:
                ended = self.week, self.total / self.batches, self.batches
            self.week = week
            self.discard()
        self.batch.append(round(math.log(p_mp_stc), 5))
        if len(self.batch) == _BATCH:
            self.total, self.batches = self.total + median(self.batch), self.batches + 1
            self.batch = []
        return ended

    def discard(self) -> None:
        self.batch, self.total, self.batches = [], 0.0, 0


@dataclass(frozen=True)
class History:
    weeks: dict[int, tuple[float, int]] = field(default_factory=dict)
    trend: Trend | None = None

    def with_week(self, week: int, level: float, weight: int) -> "History":
        """A week may come twice or out of turn, where a clock was set."""
        old_level, old_weight = self.weeks.get(week, (0.0, 0))
        mean = (old_level * old_weight + level * weight) / (old_weight + weight)
        weeks = self.weeks | {week: (round(mean, 5), old_weight + weight)}
        if len(weeks) > _MOST_WEEKS:
            del weeks[max(weeks, key=lambda other: abs(other - week))]
        return History(weeks, seasonal_trend({key: value for key, (value, _) in weeks.items()}))


def seasonal_trend(levels: dict[int, float]) -> Trend | None:
    """From ln Pmp by week number; None until about four months have been seen twice."""
    seasons = defaultdict(list)
    for week in sorted(levels):
        seasons[week % _WEEKS].append(week)
    slopes = {
        season: median(
            (levels[late] - levels[early]) * _WEEKS / (late - early)
            for early, late in combinations(weeks, 2)
        )
        for season, weeks in sorted(seasons.items())
        if len(weeks) > 1
    }
    count = len(slopes) // _BLOCK
    if count < _FEWEST_BLOCKS:
        return None
    # Winsorised, so that a week of snow or dust does not decide the trend.
    values = np.array(list(slopes.values()))
    values = np.clip(values, *np.quantile(values, [_TRIM, 1 - _TRIM]))
    blocks = np.array([block.mean() for block in np.array_split(values, count)])
    error = blocks.std(ddof=1) / math.sqrt(count) / (1 - 2 * _TRIM)
    rate, margin = fmean(values), float(stdtrit(count - 1, 0.975) * error)
    return Trend(*(100 * math.expm1(min(x, 10.0)) for x in (rate, rate - margin, rate + margin)))
