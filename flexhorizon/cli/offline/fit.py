"""flexhorizon fit"""

import json
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import typer

from flexhorizon.adapters.files.csv_reader.series_file import read_series
from flexhorizon.adapters.files.feed_file import split_source
from flexhorizon.cli.options import (
    From,
    Json,
    SeriesOptions,
    SiteFile,
    To,
)
from flexhorizon.cli.output import say
from flexhorizon.cli.recording import Recording, Request
from flexhorizon.controller import formatting
from flexhorizon.controller.covariates import covariates_of
from flexhorizon.controller.site import Site
from flexhorizon.errors import InputError, NoAnswerError
from flexhorizon.models.response.flexibility_function import Response
from flexhorizon.models.response.identification import (
    Estimate,
    Scope,
    SignalLog,
    UnidentifiableError,
    Validation,
    identify,
)
from flexhorizon.models.time.horizon import DAY_S

SIGNAL = "signal"  # In --series, beside the site's feeds.
USUAL_ALPHA = (0.0, 0.5, 0.0, 0.5)


def fit(
    path: SiteFile,
    series: SeriesOptions = None,
    start: From = None,
    end: To = None,
    demand: Annotated[str | None, typer.Option(help="Which one, if there are several.")] = None,
    as_json: Json = False,
) -> None:
    """Estimate a flexibility function from a meter's series and --series signal=FILE."""
    request = Request(path, series, start, end)
    options = request.series or []
    signals = [option.partition("=")[2] for option in options if option.partition("=")[0] == SIGNAL]
    if not signals:
        raise InputError(
            f"the signal that was sent is missing; add --series {SIGNAL}=FILE[:COLUMN]"
        )
    recording = Recording(
        replace(request, series=[o for o in options if o.partition("=")[0] != SIGNAL])
    )
    name = _chosen(recording.site, demand)
    log, spec = _log(recording, name, signals[-1]), recording.site.demands[name].response
    peak_kw = float(f"{1.1 * np.nanmax(log.demand_kw):.3g}")
    try:
        found, validation = identify(
            log, spec.model if spec else Response(max(peak_kw, 1e-3), 1.5, 1.5, USUAL_ALPHA)
        )
    except UnidentifiableError as error:
        if as_json:
            say(json.dumps({"response": None, "identified": False, "reason": str(error)}))
        raise NoAnswerError(f"the data cannot identify the response of {name}: {error}") from None
    say(json.dumps(_document(found, validation)) if as_json else _summary(found, validation))


def _chosen(site: Site, demand: str | None) -> str:
    names = (
        [demand]
        if demand
        else [n for n, d in site.demands.items() if d.response] or list(site.demands)
    )
    if len(names) != 1 or names[0] not in site.demands:
        raise InputError(
            f"--demand: name one of the site's demands: {', '.join(site.demands) or 'it has none'}"
        )
    return names[0]


def _log(recording: Recording, demand: str, source: str) -> SignalLog:
    site = recording.site
    series = recording.foresight.series
    meter = recording.site.demands[demand].meter
    edges = recording.foresight.period([meter], *recording.period).edges
    penalties = read_series(*split_source(source), site.zone).means(edges)
    if (worst := np.abs(np.nan_to_num(penalties)).max()) > 1 + 1e-6:
        raise InputError(f"{source}: penalties lie between -1 and 1, but this has {worst:g}")
    sent = np.flatnonzero(~np.isnan(penalties))
    if not sent.size:
        raise InputError(f"{source}: has no signal in the period of feed {meter}")
    # Demand from before the first signal shows the baseline unmixed.
    first = max(sent[0] - 28 * DAY_S // site.step_s, 0)
    edges, penalties = edges[first : sent[-1] + 2], penalties[first : sent[-1] + 1]
    return SignalLog(edges, penalties, series[meter].means(edges), covariates_of(site, series))


def _block(response: Response) -> dict[str, Any]:
    block: dict[str, Any] = {
        "peak": f"{response.peak_kw:g} kW",
        "capacity": f"{response.capacity_h:.3f} h",
        "k": round(response.k, 3),
        "alpha": [round(value, 4) for value in response.alpha],
    }
    if response.beta:
        block["beta"] = [round(value, 4) for value in response.beta]
    return block if response.share == 1 else block | {"share": response.share}


def _document(found: Estimate, validation: Validation) -> dict[str, Any]:
    return {
        "response": _block(found.response),
        "identified": True,
        "intervals": {name: ends.round(4).tolist() for name, ends in found.intervals().items()},
        "out_of_sample_mae_kw": round(validation.with_response_kw, 3),
        "without_response_mae_kw": round(validation.without_response_kw, 3),
    }


def _summary(found: Estimate, validation: Validation) -> str:
    """YAML, ready to paste under a demand."""
    intervals, lines = found.intervals(), ["response:"]
    for key, value in _block(found.response).items():
        ends = intervals.get("capacity_h" if key == "capacity" else key)
        spans = [] if ends is None else [f"{a:.3g} to {b:.3g}" for a, b in np.atleast_2d(ends)]
        lines.append(f"  {key}: {value}" + (f"  # 95%: {', '.join(spans)}" if spans else ""))
    if kept := {Scope.SIZE: "f and g", Scope.F: "g"}.get(found.scope):
        lines.append(f"# The data give no reason to change {kept}.")
    errors = map(formatting.power, (validation.with_response_kw, validation.without_response_kw))
    lines.append(
        "# Mean error a step ahead on unseen data: {}, against {} with no response.".format(*errors)
    )
    return "\n".join(lines)
