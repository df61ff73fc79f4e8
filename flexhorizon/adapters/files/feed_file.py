"""Read a file as the series of a feed, and refuse it unless its unit agrees or is converted."""

import logging
import math
from datetime import tzinfo
from pathlib import Path

import numpy as np

from flexhorizon.adapters.files.csv_reader.series_file import OpenFiles, read_series_file
from flexhorizon.controller.site import quantities as q
from flexhorizon.controller.site.decoding import zone_named
from flexhorizon.controller.site.feeds import FeedSpec, Kind
from flexhorizon.errors import InputError
from flexhorizon.models.arrays import Floats
from flexhorizon.models.time.horizon import HOUR_S
from flexhorizon.models.time.series import Series

log = logging.getLogger(__name__)


def read_feed_file(
    path: Path,
    column: str | None,
    name: str,
    feed: FeedSpec,
    zone: tzinfo,
    *,
    any_unit: bool = False,
    opened: OpenFiles | None = None,
) -> Series:
    unit = feed.file.unit or feed.unit
    found = read_series_file(
        path,
        column,
        zone_named(feed.timezone) if feed.timezone else zone,
        area=feed.area,
        spec=feed.file,
        suits=lambda written: _units_agree(written, unit, feed),
        opened=opened,
    )
    for warning in found.warnings():
        log.warning("%s %s", path, warning)
    series, written = found.series, found.unit
    if feed.file.unit:
        return Series(series.edges, series.values * _factors(feed.file.unit, name, feed, series))
    if written and not any_unit and not _units_agree(written, unit, feed):
        per_hour = written == f"{unit}h" and np.allclose(np.diff(series.edges), HOUR_S)
        if not per_hour and bool(q.currency_in(written)) != (feed.kind is Kind.PRICE):
            raise InputError(
                f'{path}: column "{found.column}" is in {written}, but feed {name} is of kind '
                f'{feed.kind}; give another file or column, or set "file: {{unit: {unit}}}" on '
                "the feed if the heading is wrong"
            )
        if not per_hour:
            raise InputError(
                f'{path}: column "{found.column}" is in {written}, but feed {name} is in {unit}; '
                f"on the feed, {_remedy(written, feed)}, "
                f'or set "file: {{unit: {unit}}}" if the heading is wrong'
            )
    return series


def _units_agree(written: str, unit: str, feed: FeedSpec) -> bool:
    if (currency := q.currency_in(written)) and currency != feed.currency:
        return False
    if written in (currency, unit):
        return True
    try:
        return math.isclose(feed.kind.sent_as.factor(written), feed.kind.sent_as.factor(unit))
    except ValueError:
        return False


def _remedy(written: str, feed: FeedSpec) -> str:
    if (currency := q.currency_in(written)) and feed.currency and currency != feed.currency:
        return f'set "unit" to one in {currency}, with an "exchange_rate"'
    return f'set "file: {{unit: {written}}}" to convert it'


def _factors(unit: str, name: str, feed: FeedSpec, series: Series) -> Floats | float:
    """The factors from the file's unit to the feed's. A power may be given as each row's energy."""
    dimension = feed.kind.sent_as
    try:
        if dimension is q.POWER and unit.endswith(("Wh", "J", "cal")):
            hours = np.diff(series.edges) / HOUR_S
            return q.ENERGY.factor(unit) / hours / dimension.factor(feed.unit)
        return dimension.factor(unit, feed.currency) / dimension.factor(feed.unit)
    except ValueError as error:
        raise InputError(f"feeds.{name}.file.unit: {error}") from None


def split_source(source: str) -> tuple[Path, str | None]:
    """FILE[:COLUMN]. Both may hold colons, so the split is where a file is found."""
    for cut in reversed([i for i, character in enumerate(source) if character == ":"]):
        if Path(source[:cut]).is_file() and not Path(source).exists():
            return Path(source[:cut]), source[cut + 1 :]
    return Path(source), None
