"""flexhorizon envelope"""

from pathlib import Path

from flexhorizon.adapters.documents import EnvelopesDocument, envelope_document, times
from flexhorizon.adapters.files.site_file import load_site
from flexhorizon.cli.inputs import load_series, period
from flexhorizon.cli.output import describe_period, say, show_table
from flexhorizon.controller import words
from flexhorizon.controller.foresight import Foresight


def show_envelopes(
    path: Path, series: list[str], start: str | None, end: str | None, as_json: bool
) -> None:
    site = load_site(path)
    foresight = Foresight(site, load_series(site, series))
    horizon, envelopes = foresight.envelopes(*period(start, end, site.zone))
    if as_json:
        categories = {name: envelope_document(one) for name, one in envelopes.items()}
        say(EnvelopesDocument(times=times(horizon), categories=categories).model_dump_json())
        return
    say(f"{site.name}: {describe_period(horizon)}")
    rows = [
        (f"{name}: {what}", *(show(float(v)) for v in (values.min(), values.mean(), values.max())))
        for name, one in envelopes.items()
        for what, values, show in (
            ("can be drawn early", one.energy_max_kwh, words.energy),
            ("can be put off", 0.0 - one.energy_min_kwh, words.energy),
            ("load can rise by", one.power_max_kw, words.power),
            ("load can fall by", 0.0 - one.power_min_kw, words.power),
        )
    ]
    show_table(("", "least", "mean", "most"), rows)
