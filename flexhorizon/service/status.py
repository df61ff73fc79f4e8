"""What only a service can add to its controller's status: troubles with the world outside."""

import math
import time
from collections.abc import Mapping

from flexhorizon.adapters.formats.ingest import Intake
from flexhorizon.adapters.polling import Poller
from flexhorizon.controller import formatting
from flexhorizon.controller.site import Site
from flexhorizon.controller.status import Cause, Reason
from flexhorizon.service.persistence import Persistence


class Condition:
    def __init__(
        self,
        site: Site,
        state: Persistence,
        intakes: Mapping[str, Intake],
        pollers: Mapping[str, Poller],
    ) -> None:
        self._site, self._state, self._intakes, self._pollers = site, state, intakes, pollers
        self._troubles: dict[Cause, tuple[str, float]] = {}  # Each with when it lapses.

    def note_clock_jump(self, seconds: float) -> None:
        way = "ahead" if seconds > 0 else "back"
        text = f"the clock jumped {formatting.duration(abs(seconds))} {way}"
        self._troubles[Cause.CLOCK_JUMP] = text, time.monotonic() + 3 * self._site.cycle_s

    def note_reload_fault(self, fault: str | None) -> None:
        text = f"running on the old site file, as the new one is wrong: {fault}"
        self._troubles[Cause.RELOAD_FAILED] = text, math.inf if fault else 0.0

    def reasons(self, now: float) -> list[Reason]:
        troubles, ticks = self._troubles.items(), time.monotonic()
        reasons = [Reason(cause, text) for cause, (text, until) in troubles if ticks < until]
        if fault := self._state.fault:
            reasons.append(Reason(Cause.STATE_UNSAVED, f"the state cannot be written: {fault}"))
        if self._site.shadow:
            reasons.append(Reason(Cause.SHADOW, "shadow mode: no signal or setpoint is live"))
        return reasons + self._remarks(now)

    def _remarks(self, now: float) -> list[Reason]:
        """What helps to mend a feed. None of it changes the state."""
        remarks = []
        for name, intake in self._intakes.items():
            poller, feed = self._pollers.get(name), intake.feed
            texts = [feed.remark(now)]
            if poller and poller.failure:
                texts.append(f"cannot be polled: {poller.failure}")
            elif intake.last_problem and feed.is_silent(now):
                texts.append(f"got no value from its last message: {intake.last_problem}")
            remarks += [Reason(Cause.FEED_REMARK, f"feed {name} {text}") for text in texts if text]
        return remarks
