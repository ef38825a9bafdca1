"""Topics that the broker will not take, held back so that the others can pass."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from gateway.store.records import Message

# First and longest time between tries, in s.
REFUSAL_RETRY_S = (2.0, 60.0)
# Trying a message that ends the connection shows the gateway offline for a moment.
DISCONNECTION_RETRY_S = (60.0, 6 * 3600.0)
# A link that fails by chance does not do so under one topic this many times running.
DISCONNECTIONS_TO_BLAME = 3


class Parcel(NamedTuple):
    """A message on its way. Without an outbox id it is not kept if it fails."""

    outbox_id: int | None
    message: Message


@dataclass
class _Hold:
    trial: Parcel  # the first that failed; when it passes, so may the rest
    from_length: int  # shorter payloads are not held
    cause: str
    ends_connection: bool
    pause_s: float
    retry_at: float


class Holds:
    def __init__(self) -> None:
        self._holds: dict[str, _Hold] = {}
        # Topics that were unanswered when a connection ended, and how often alone.
        self._suspects: dict[str, int] = {}

    def blocks(self, message: Message) -> bool:
        hold = self._holds.get(message.topic)
        return hold is not None and len(message.payload) >= hold.from_length

    def is_suspect(self, message: Message) -> bool:
        """A suspect is sent alone, to find out whether it is what ends the connection."""
        return message.topic in self._suspects

    def refused(self, parcel: Parcel, reason: str) -> None:
        self._suspects.pop(parcel.message.topic, None)
        self._hold(parcel, 0, f"{reason} (check the broker's access list and quotas)")

    def too_large(self, parcel: Parcel) -> None:
        length = len(parcel.message.payload)
        self._hold(parcel, length, f"{length} bytes is too large (raise the broker's limit)")

    def accepted(self, parcel: Parcel) -> bool:
        """Returns whether this has lifted a hold."""
        topic = parcel.message.topic
        self._suspects.pop(topic, None)
        if topic in self._holds and self._holds[topic].trial is parcel:
            del self._holds[topic]
            return True
        return False

    def connection_ended(self, unanswered: Collection[Parcel]) -> None:
        self._holds = {topic: hold for topic, hold in self._holds.items() if hold.ends_connection}
        for parcel in unanswered:
            topic, length = parcel.message.topic, len(parcel.message.payload)
            self._suspects[topic] = self._suspects.get(topic, 0) + (len(unanswered) == 1)
            if self._suspects[topic] >= DISCONNECTIONS_TO_BLAME:
                cause = (
                    f"the connection ends whenever these {length} bytes are sent "
                    "(check the broker's size limit and access list)"
                )
                self._hold(parcel, length, cause, ends_connection=True)

    def next_trial(self) -> Parcel | None:
        """A held message that is due to be tried again."""
        now = time.monotonic()
        for hold in self._holds.values():
            if hold.retry_at <= now:
                _, longest_s = DISCONNECTION_RETRY_S if hold.ends_connection else REFUSAL_RETRY_S
                hold.pause_s = min(2 * hold.pause_s, longest_s)
                hold.retry_at = now + hold.pause_s
                return hold.trial
        return None

    def next_trial_in_s(self) -> float:
        soonest = min((hold.retry_at for hold in self._holds.values()), default=math.inf)
        return soonest - time.monotonic()

    def problem(self) -> str | None:
        for topic, hold in self._holds.items():
            others = f" and {len(self._holds) - 1} more" if len(self._holds) > 1 else ""
            return f"the broker refuses {topic}{others}: {hold.cause}"
        return None

    def _hold(
        self, parcel: Parcel, from_length: int, cause: str, ends_connection: bool = False
    ) -> None:
        if hold := self._holds.get(parcel.message.topic):
            hold.from_length = min(hold.from_length, from_length)
            hold.ends_connection |= ends_connection
            return
        pause_s, _ = DISCONNECTION_RETRY_S if ends_connection else REFUSAL_RETRY_S
        self._holds[parcel.message.topic] = _Hold(
            parcel, from_length, cause, ends_connection, pause_s, time.monotonic() + pause_s
        )
