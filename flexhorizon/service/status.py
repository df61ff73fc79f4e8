"""A site's status: the controller's, with the troubles that only a service can know of."""

import logging
import math
import time

from flexhorizon.adapters.mqtt.payloads import encode, status_payload
from flexhorizon.adapters.mqtt.session import Session
from flexhorizon.adapters.mqtt.topics import Topics
from flexhorizon.controller import formatting
from flexhorizon.controller.cycle import Controller
from flexhorizon.controller.status import Cause, Reason, State, Status
from flexhorizon.service.failover import Election
from flexhorizon.service.persistence import Persistence
from flexhorizon.service.sources import Sources

log = logging.getLogger(__name__)


class StatusReporter:
    def __init__(
        self,
        controller: Controller,
        session: Session,
        election: Election,
        state: Persistence,
        sources: Sources,
    ) -> None:
        self._controller, self._site, self._session = controller, controller.site, session
        self._election, self._state, self._sources = election, state, sources
        self._troubles: dict[Cause, tuple[str, float]] = {}  # Each with when it lapses.
        self._logged = Status(State.OFFLINE)

    @property
    def status(self) -> Status:
        """For the page and the metrics, which also work where nothing can be published."""
        if self._election.standing_by:
            text = "another controller speaks for this site, so this one publishes nothing"
            return Status(State.DEGRADED, (Reason(Cause.STANDBY, text),))
        if not self._session.connected.is_set():
            text = f"no connection to the broker at {self._session.address}"
            return self._published().adding(Reason(Cause.BROKER_LOST, text))
        return self._published()

    def publish(self) -> None:
        """Also log it, if its state or its causes have changed."""
        status = self._published()
        self._session.retain(Topics.of(self._site)("status"), encode(status_payload(status)))
        status = self.status if self._election.standing_by else status
        if (status.state, status.causes) != (self._logged.state, self._logged.causes):
            level = logging.WARNING if status.state is State.DEGRADED else logging.INFO
            why = "".join(f"; {reason.text}" for reason in status.reasons)
            log.log(level, "%s: %s%s", self._site.name, status.state, why)
        self._logged = status

    def note_clock_jump(self, seconds: float) -> None:
        way = "ahead" if seconds > 0 else "back"
        text = f"the clock jumped {formatting.duration(abs(seconds))} {way}"
        self._troubles[Cause.CLOCK_JUMP] = text, time.monotonic() + 3 * self._site.cycle_s

    def note_reload_fault(self, fault: str | None) -> None:
        text = f"running on the old site file, as the new one is wrong: {fault}"
        self._troubles[Cause.RELOAD_FAILED] = text, math.inf if fault else 0.0
        self.publish()

    def _published(self) -> Status:
        troubles, ticks = self._troubles.items(), time.monotonic()
        reasons = [Reason(cause, text) for cause, (text, until) in troubles if ticks < until]
        if fault := self._state.fault:
            reasons.append(Reason(Cause.STATE_UNSAVED, f"the state cannot be written: {fault}"))
        if self._site.shadow:
            reasons.append(Reason(Cause.SHADOW, "shadow mode: no signal or setpoint is live"))
        remarks = self._sources.remarks(self._controller.clock.now())
        return self._controller.status.adding(*reasons, *remarks)
