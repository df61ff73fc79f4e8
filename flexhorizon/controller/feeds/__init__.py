"""What each feed has said so far, in the models' units."""

import math

from flexhorizon.controller.feeds.feed import Feed, Reading, history_start
from flexhorizon.controller.feeds.intervals import Announcements
from flexhorizon.controller.feeds.meter import Meter, OneMeter
from flexhorizon.controller.feeds.meter_sum import MeterSum
from flexhorizon.controller.site import Site
from flexhorizon.controller.site import quantities as q
from flexhorizon.controller.site.feeds import Kind
from flexhorizon.controller.site.fields import FromFeed

__all__ = ["Announcements", "Feed", "Meter", "MeterSum", "Reading", "history_start", "open_feed"]

IMPLAUSIBLE_FACTOR = 20.0  # Of what the site can take: far below the 1000 of a wrong prefix.
IMPLAUSIBLE_PER_KWH = 20.0  # In EUR: above the limits of Europe's wholesale markets.
# To the order of magnitude, for that check alone. Prices in other currencies pass it.
_ROUGHLY_PER_EUR = {
    "EUR": 1,
    "GBP": 1,
    "CHF": 1,
    "USD": 1,
    "PLN": 5,
    "DKK": 8,
    "NOK": 12,
    "SEK": 12,
}


def open_feed(site: Site, name: str) -> Feed:
    spec = site.feeds[name]
    kind = Announcements if spec.kind.looks_ahead else MeterSum if spec.sums_meters else OneMeter
    return kind(spec, site.step_s, _plausible(site, name))


def dearest_per_kwh(site: Site) -> float:
    """Above this, a price is in the wrong unit."""
    return IMPLAUSIBLE_PER_KWH * _ROUGHLY_PER_EUR.get(site.currency, q.LARGEST / 1e6)


def _plausible(site: Site, feed: str) -> float:
    """A bound on a feed's values, from the size of the assets that use it."""
    if site.feeds[feed].kind is Kind.PRICE:
        return dearest_per_kwh(site)
    heat_kw = sum(unit.heat_kw for unit in site.units.values())
    sizes = [store.capacity_kwh for store in site.stores.values() if store.meter == feed]
    sizes += [unit.heat_kw for unit in site.units.values() if unit.meter == feed]
    for demand in site.demands.values():
        if feed in (demand.meter, demand.baseline):
            peak_kw = demand.response.peak_kw if demand.response else 0.0
            electric_kw = site.grid.import_limit_kw if site.grid else math.inf
            sizes.append(max(peak_kw, electric_kw if demand.node == "grid" else heat_kw))
    for category in site.categories.values():
        if feed in (category.meter, category.baseline):
            size = category.max_load_kw
            sizes.append(math.inf if isinstance(size, FromFeed) else size)
    return min(IMPLAUSIBLE_FACTOR * (max(sizes, default=0.0) or math.inf), q.LARGEST / 1000)
