"""Feeds that ask an HTTP address for their values."""

from collections.abc import Callable, Mapping

from flexhorizon.adapters.formats.ingest import FeedIngest
from flexhorizon.adapters.polling.feed_poller import FeedPoller
from flexhorizon.adapters.polling.poller import Poller
from flexhorizon.adapters.polling.weather_poller import WeatherPoller
from flexhorizon.controller.ports import Clock
from flexhorizon.controller.site import Site

__all__ = ["FeedPoller", "Poller", "WeatherPoller", "open_pollers"]


def open_pollers(
    site: Site, ingests: Mapping[str, FeedIngest], clock: Clock, on_news: Callable[[], None]
) -> dict[str, Poller]:
    """The poller of each feed that has one. The feeds of the weather block share theirs."""
    pollers: dict[str, Poller] = {}
    if site.weather:
        weather = WeatherPoller(site.weather, ingests, clock, on_news)
        pollers |= dict.fromkeys(site.weather_feeds, weather)
    for name, feed in site.feeds.items():
        if feed.is_polled:
            pollers[name] = FeedPoller(name, ingests[name], clock, on_news)
    return pollers
