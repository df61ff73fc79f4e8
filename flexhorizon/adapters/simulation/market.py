"""When day-ahead prices become known."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

MARKET_ZONE = ZoneInfo("Europe/Brussels")
PUBLICATION = time(13)


def published_until(now: float) -> float:
    """The end of the last day whose prices are out."""
    local = datetime.fromtimestamp(now, MARKET_ZONE)
    days = 2 if local.time() >= PUBLICATION else 1
    return datetime.combine(local.date() + timedelta(days), time(), MARKET_ZONE).timestamp()
