"""When a weather service may be asked."""

import random

from flexhorizon.models.time.horizon import HOUR_S

APART_S = 1.0
NEAR_THE_HOUR_S, LATEST_AFTER_THE_HOUR_S = 120.0, 600.0


class RequestQueue:
    """Keeps the requests to each server apart. The first has no wait."""

    def __init__(self) -> None:
        self._free_at: dict[str, float] = {}

    def join(self, server: str, now: float) -> float:
        """Reserve the next free moment, and return the seconds until then."""
        moment = max(self._free_at.get(server, now), now)
        self._free_at[server] = moment + APART_S
        return moment - now


def off_the_hour(pause_s: float, now: float) -> float:
    """A pause, made longer if it would end near a full hour, when most clients ask."""
    past_the_hour_s = (now + pause_s + NEAR_THE_HOUR_S) % HOUR_S - NEAR_THE_HOUR_S
    if past_the_hour_s >= NEAR_THE_HOUR_S:
        return pause_s
    return pause_s - past_the_hour_s + random.uniform(NEAR_THE_HOUR_S, LATEST_AFTER_THE_HOUR_S)
