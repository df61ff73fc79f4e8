"""The options that several commands share."""

from datetime import tzinfo
from pathlib import Path

from flexhorizon.adapters.files.series_file import read_series
from flexhorizon.adapters.mqtt.decoding import instant
from flexhorizon.controller.site import Site
from flexhorizon.controller.site.site import suggestion
from flexhorizon.errors import InputError
from flexhorizon.models.series import Series


def load_series(site: Site, options: list[str]) -> dict[str, Series]:
    """The files that --series names, by feed, with their values as written."""
    found: dict[str, Series] = {}
    for option in options:
        feed, _, source = option.partition("=")
        if not source:
            raise InputError(f"--series {option}: expected FEED=FILE or FEED=FILE:COLUMN")
        if feed not in site.feeds:
            hint = suggestion(feed, site.feeds) or f"; feeds: {', '.join(site.feeds)}"
            raise InputError(f'--series {option}: site {site.name} has no feed "{feed}"{hint}')
        series = read_series(*split_source(source), site.zone)
        found[feed] = found.get(feed, Series()).updated(series)
    return found


def split_source(source: str) -> tuple[Path, str | None]:
    """FILE[:COLUMN]. Both may hold colons, so the split is where a file is found."""
    for cut in reversed([i for i, character in enumerate(source) if character == ":"]):
        if not Path(source).exists() and Path(source[:cut]).is_file():
            return Path(source[:cut]), source[cut + 1 :]
    return Path(source), None


def period(start: str | None, end: str | None, zone: tzinfo) -> tuple[float | None, float | None]:
    def parse(option: str, text: str | None) -> float | None:
        try:
            return None if text is None else instant(text, zone)
        except InputError as error:
            raise InputError(f"{option}: {error}") from None

    first, last = parse("--from", start), parse("--to", end)
    if first is not None and last is not None and last <= first:
        raise InputError(f"--to {end} is not after --from {start}")
    return first, last
