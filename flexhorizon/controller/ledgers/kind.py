"""What the ledgers of all kinds of asset have in common."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from flexhorizon.controller.feeds import Feed, Meter
from flexhorizon.controller.site import Site
from flexhorizon.controller.status import Reason
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Plan
from flexhorizon.models.time.horizon import step_start
from flexhorizon.models.time.series import Series

_Ledger = TypeVar("_Ledger")


@dataclass(frozen=True)
class Meters:
    """A site's feeds, as evidence of what its assets did."""

    site: Site
    feeds: Mapping[str, Feed]

    def measured(self, name: str | None, now: float) -> Series:
        if not name:
            return Series()
        feed = self.feeds[name]
        return feed.measured() if isinstance(feed, Meter) else feed.known(now)

    def answer(self, metered_kw: Series) -> Series:
        """A meter as an answer to orders. In shadow mode it is none, so they count as met."""
        return Series() if self.site.shadow else metered_kw

    def comparable(self, name: str, known: Series, now: float) -> Series:
        """As much of a meter's series as can be compared with the orders that were given.

        A reading that is held into a new step predates that step's orders, and in a step's first
        minutes devices and meters still lag behind them.
        """
        step_s = self.site.step_s
        until = step_start(min(self.feeds[name].heard_at or now, now - step_s / 3), step_s) + step_s
        trusted = known.between(-math.inf, until)
        return trusted if trusted.span else known


class Ledgers(dict[str, _Ledger]):
    """The ledgers of one kind of asset, by name."""

    def __init__(self, meters: Meters) -> None:
        self.site, self.meters = meters.site, meters
        super().__init__(self.opened())

    @abstractmethod
    def opened(self) -> dict[str, _Ledger]:
        """The ledgers of a site that has no past."""

    def advance(self, now: float) -> None:
        """Bring them up to the present."""

    def applied_to(self, case: Case) -> Case:
        """The case with these assets in their present state, and with what they were promised."""
        return case

    @abstractmethod
    def record(self, case: Case, plan: Plan) -> None:
        """Note what a plan tells the assets to do."""

    def rewind(self, now: float) -> None:
        """After the clock has gone back: keep every state, but let none be dated in the future."""

    def reasons(self, case: Case) -> Iterator[Reason]:
        """What the status should say of them."""
        yield from ()
