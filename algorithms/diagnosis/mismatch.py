"""Steps that persist: for a run of sweeps, or at the same hour day after day.

A passing shadow raises nothing. Shade that returns every day raises the flag once, and it stays up
between the visits, until that hour has been seen clear.
"""

from dataclasses import dataclass, field

_HOUR, _DAY = 3600.0, 86400.0

_RECENT = 24  # bright sweeps
_RAISE, _CLEAR = 20, 2  # of them with steps
_SHORTEST_SPELL = 2  # sweeps; a cloud's edge can bend a single one
_LONGEST_GAP = 3 * _HOUR
_SAME_HOUR = 0.5 * _HOUR
_DAYS_TO_RECUR = 3
_CLEAR_DAYS = 2
_MEMORY = 21 * _DAY
_MOST_SPELLS = 12


@dataclass
class Spell:
    """Stepped sweeps in a row, between two times [s]."""

    start: float
    end: float
    sweeps: int = 1
    bounded: bool = False  # by a smooth sweep that day; a lasting fault has none
    days: int = 1  # on which there has been a spell at this hour
    clear_days: int = 0
    last_clear: float = 0.0

    def distance(self, time: float) -> float:
        """Seconds by which the time of day lies outside the spell's."""
        after_start = (time - self.start) % _DAY
        return max(0.0, min(after_start - (self.end - self.start), _DAY - after_start))

    def meets(self, other: "Spell") -> bool:
        return min(self.distance(other.start), other.distance(self.start)) <= _SAME_HOUR


@dataclass
class MismatchWatch:
    recent: str = ""  # "1" for each stepped sweep and "0" for each smooth one
    raised: bool = False
    last_smooth: float | None = None
    open: Spell | None = None
    spells: list[Spell] = field(default_factory=list)

    def add(self, stepped: bool, time: float | None) -> None:
        """Take in a sweep in bright, steady light. Without a time only runs can be judged."""
        self.recent = (self.recent + str(int(stepped)))[-_RECENT:]
        if time is None:
            self.open, self.spells = None, []
        else:
            self._follow_spells(stepped, time)
        days = max((spell.days for spell in self.spells), default=0)
        if self.raised:
            self.raised = self.recent.count("1") > _CLEAR or days >= _DAYS_TO_RECUR - 1
        else:
            self.raised = self.recent.count("1") >= _RAISE or days >= _DAYS_TO_RECUR

    @property
    def evidence(self) -> str:
        count = self.recent.count("1")
        if self.raised and count < _RAISE and self.spells:
            spell = max(self.spells, key=lambda spell: spell.days)
            return (
                f"The curve had steps at the same hour on {spell.days} days, last from "
                f"{_clock(spell.start)} to {_clock(spell.end)} UTC."
            )
        return f"{count} of the last {len(self.recent)} bright sweeps had steps."

    def _follow_spells(self, stepped: bool, time: float) -> None:
        if self.open and not (stepped and 0 <= time - self.open.end <= _LONGEST_GAP):
            self.open.bounded |= not stepped and 0 <= time - self.open.end <= _LONGEST_GAP
            self._close(self.open)
            self.open = None
        if not stepped:
            self.last_smooth = time
            for spell in self.spells:
                new_day = time - max(spell.end, spell.last_clear) > _DAY / 2
                if new_day and spell.distance(time) == 0:
                    spell.clear_days, spell.last_clear = spell.clear_days + 1, time
        elif self.open:
            self.open.end, self.open.sweeps = time, self.open.sweeps + 1
        else:
            bounded = self.last_smooth is not None and 0 <= time - self.last_smooth <= _LONGEST_GAP
            self.open = Spell(time, time, bounded=bounded)
        self.spells = [
            spell
            for spell in self.spells
            if spell.clear_days < _CLEAR_DAYS and 0 <= time - spell.end < _MEMORY
        ]

    def _close(self, spell: Spell) -> None:
        """Keep one spell for each hour of the day at which there is shade: the latest."""
        if (
            spell.sweeps < _SHORTEST_SPELL
            or not spell.bounded
            or spell.end - spell.start > _DAY / 2
        ):
            return
        earlier = [other for other in self.spells if other.meets(spell)]
        for other in earlier:
            # A fault that came on one day and went on another is a single spell, not two.
            interrupted = self.last_smooth is not None and self.last_smooth > other.start
            again = interrupted and spell.start - other.end > _DAY / 2
            spell.days = max(spell.days, other.days + again)
        others = [other for other in self.spells if not other.meets(spell)]
        self.spells = [*others, spell][-_MOST_SPELLS:]


def _clock(time: float) -> str:
    hours, minutes = divmod(int(time % _DAY // 60), 60)
    return f"{hours:02}:{minutes:02}"
