"""What a column's heading says: its name, a unit, a time zone, a price area."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cached_property
from zoneinfo import ZoneInfo

_ENDS = {"end", "ende", "ending", "to", "until", "bis", "til", "till", "slut", "stop", "tot", "fin"}
_STARTS = {"start", "from", "von", "fra", "begin", "anfang"}
_HOURS = {"hour", "hours", "hr", "he", "stunde", "time", "timme", "uur", "heure", "tunti", "hora"}
_TIMES = {"time", "timestamp", "date", "datetime", "epoch", "unix", "ts", "utc", "zeit", "tid"}
_TIMES |= {"datum", "dato", "zeitstempel", "start", "end"}
_AREAS = {"area", "pricearea", "zone", "bzn", "region", "gebiet", "omrade", "prisomrade"}
_ZONES = {"cet": "Europe/Brussels", "eet": "Europe/Helsinki", "wet": "Europe/Lisbon"}
_ZONES |= {"mez": "Europe/Berlin", "cest": "Europe/Brussels", "bst": "Europe/London"}
# Downloads that name countries rather than areas.
_AREA_NAMES = {
    "de lu": ("deutschland luxemburg", "germany luxembourg", "ger"),
    "de": ("deutschland luxemburg", "germany luxembourg", "ger"),
    "at": ("osterreich", "austria"),
    "be": ("belgien", "belgium"),
    "ch": ("schweiz", "switzerland"),
    "cz": ("tschechien", "czech republic"),
    "dk 1": ("danemark 1", "denmark 1"),
    "dk 2": ("danemark 2", "denmark 2"),
    "fr": ("frankreich", "france"),
    "hu": ("ungarn", "hungary"),
    "nl": ("niederlande", "netherlands"),
    "no 2": ("norwegen 2", "norway 2"),
    "pl": ("polen", "poland"),
    "se 4": ("schweden 4", "sweden 4"),
    "si": ("slowenien", "slovenia"),
}
_UNITS = {unit.lower(): unit for unit in ("W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "GJ")}
_CURRENCIES = {"eur", "dkk", "sek", "nok", "gbp", "chf", "pln", "czk", "huf", "usd"}
_CENTS = {"ct", "cent", "cents", "ore", "pence", "p"}


def words_of(text: str) -> list[str]:
    """The words of a text, in lower case and without accents. Digits form words of their own."""
    text = text.replace("€", " eur ").replace("£", " gbp ").lower().replace("ø", "o")
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", plain)


def mentions(text: str, name: str) -> bool:
    return f" {' '.join(words_of(name))} " in f" {' '.join(words_of(text))} "


def areas_in(text: str) -> set[str]:
    """The price areas that a heading names."""
    countries = (
        area for area, names in _AREA_NAMES.items() if any(mentions(text, n) for n in names)
    )
    codes = re.findall(r"\b(?:DK|SE|NO)[1-5]\b|(?<=BZN\|)[\w-]+", text)
    return {*codes, *(re.sub(r" (?=\d)", "", area).replace(" ", "-").upper() for area in countries)}


def names_of_area(area: str) -> list[str]:
    """The ways in which files spell a price area, the most specific first."""
    return [*_AREA_NAMES.get(" ".join(words_of(area)), ()), area]


@dataclass(frozen=True)
class Heading:
    parts: tuple[str, ...]  # From top to bottom.

    def __str__(self) -> str:
        return " ".join(self.parts)

    @cached_property
    def words(self) -> list[str]:
        """The heading's words. SpotPriceEUR is taken apart, but units such as kWh stay whole."""
        spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(self))
        return words_of(spaced)

    def is_called(self, name: str) -> bool:
        wanted = "".join(words_of(name))
        return any("".join(words_of(text)) == wanted for text in (*self.parts, str(self)))

    @property
    def is_end(self) -> bool:
        return bool(_ENDS.intersection(self.words)) and not _STARTS.intersection(self.words)

    @property
    def is_hour(self) -> bool:
        return bool(_HOURS.intersection(self.words)) and not self.unit

    @property
    def is_time(self) -> bool:
        return bool(_TIMES.intersection(self.words)) and not self.unit

    @property
    def is_area(self) -> bool:
        return bool(_AREAS.intersection(self.words)) and "time" not in self.words

    @property
    def zone(self) -> tzinfo | None:
        if named := next((_ZONES[word] for word in self.words if word in _ZONES), None):
            return ZoneInfo(named)
        if match := re.search(r"(?:UTC|GMT) ?([-+])([01]?\d)(?::?([0-5]\d))?", str(self), re.I):
            offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
            return timezone(-offset if match[1] == "-" else offset)
        in_utc = any(word.endswith(("utc", "gmt")) for word in self.words)
        return UTC if in_utc else None

    @property
    def currency(self) -> str | None:
        return next(
            (
                word[-3:].upper()
                for word in self.words
                if word.removeprefix("spotprice") in _CURRENCIES
            ),
            None,
        )

    @cached_property
    def unit(self) -> str | None:
        """The unit, as a site file would write it. For a price it may be just the currency."""
        words = self.words
        found = next((_UNITS[word] for word in reversed(words) if word in _UNITS), None)
        money = "ct" if found and _CENTS.intersection(words) else self.currency
        if money:
            return f"{money}/{found}" if found else money
        if found == "W" and words[-2:] == ["m", "2"]:
            return "W/m2"
        if {"price", "preis", "pris", "per", "co"}.intersection(words):  # Per kWh of something.
            return None
        is_celsius = (
            "°C" in str(self)
            or "degc" in words
            or (words[1:] and words[-1] == "c" and "temp" in words[0])
        )
        return found or ("degC" if is_celsius else None)
