"""flexhorizon check"""

import asyncio
import json
import math
from dataclasses import asdict
from pathlib import Path

from flexhorizon.adapters.files.site_file import load_site
from flexhorizon.cli.live.check_live import listen
from flexhorizon.cli.output import say, show_table
from flexhorizon.controller import formatting
from flexhorizon.controller.site import Site
from flexhorizon.controller.site.assets.demands import CategorySpec, DemandSpec
from flexhorizon.controller.site.assets.units import StoreSpec, UnitSpec
from flexhorizon.controller.site.fields import FromFeed, Varying
from flexhorizon.controller.site.site import AssetSpec
from flexhorizon.controller.site.warnings import doubts
from flexhorizon.controller.timeline import KWH_PER_MWH
from flexhorizon.errors import NoAnswerError
from flexhorizon.models.plant.assets import HEAT


def check_site(path: Path, listen_s: float | None, as_json: bool) -> None:
    site = load_site(path)
    assets = {name: _describe(site, spec) for _, name, spec in site.assets()}
    assets |= {name: f"pipe from {p.source} to {p.target}" for name, p in site.pipes.items()}
    warnings = list(doubts(site))
    if not as_json:
        _show(path, site, assets, warnings)
    heard = asyncio.run(listen(site, listen_s)) if listen_s else []
    if as_json:
        document = {"site": site.name, "currency": site.currency, "feeds": list(site.feeds)}
        live = {"live": [asdict(one) for one in heard]} if listen_s else {}
        say(json.dumps(document | {"assets": assets, "warnings": warnings} | live))
    for one in () if as_json else heard:
        say(f"\n{one.feed}: {one.taken} taken, {one.refused} refused")
        for label, text in (
            ("last", one.last_message or "nothing arrived"),
            ("read as", one.read_as),
            ("problem", one.problem),
        ):
            if text:
                say(f"  {label:<8} {text}")
    if silent := [one.feed for one in heard if not one.read_as]:
        raise NoAnswerError(f"no value came from: {', '.join(silent)}")


def _show(path: Path, site: Site, assets: dict[str, str], warnings: list[str]) -> None:
    step, horizon, cycle = map(formatting.duration, (site.step_s, site.horizon_s, site.cycle_s))
    say(f"{path}: site {site.name} is valid")
    say(f"It plans {horizon} ahead in steps of {step}, every {cycle}.")
    say(f"Time zone: {site.timezone}. Currency: {site.currency}.")
    say(f"Broker: {f'{site.mqtt.host}:{site.mqtt.port_in_use}' if site.mqtt else 'embedded'}.")
    feeds = [(name, feed.kind, feed.unit, feed.topic or "") for name, feed in site.feeds.items()]
    show_table(("feed", "kind", "unit", "topic"), feeds, numeric=False)
    show_table(("asset", ""), assets.items(), numeric=False)
    for warning in warnings:
        say(f"warning: {warning}")


def _describe(site: Site, spec: AssetSpec) -> str:
    def price(value: Varying) -> str:
        if isinstance(value, FromFeed):
            return f"the price of feed {value.feed}"
        return f"{value * KWH_PER_MWH:g} {site.currency}/MWh"

    def power(value: Varying) -> str:
        return f"feed {value.feed}" if isinstance(value, FromFeed) else formatting.power(value)

    match spec:
        case UnitSpec(power_per_heat=ratio):
            parts = [f"unit of {power(spec.heat_kw)} at {price(spec.cost_per_kwh)}"]
            if isinstance(ratio, float) and ratio:
                parts.append(f"{'makes' if ratio > 0 else 'uses'} {abs(ratio):g} kW of power a kW")
            if spec.cop:
                parts.append("a heat pump")
            if rules := spec.commitment:
                parts.append(f"at least {power(rules.min_kw)} while on")
            if spec.available_kw != math.inf:
                parts.append(f"limited by {power(spec.available_kw)}")
        case StoreSpec(capacity_kwh=size):
            parts = [f"store of {formatting.energy(size)}" if size else "store, yet to be sized"]
            parts.append(f"loses {spec.loss_per_h * 100:g} %/h")
        case DemandSpec(response=response):
            parts = [f"demand on feed {spec.meter}"]
            if response:
                parts.append(
                    f"responds like a store of {formatting.energy(response.model.capacity_kwh)}"
                )
            if tariff := spec.tariff:
                parts.append(f"pays {price(tariff.low_per_kwh)} to {price(tariff.high_per_kwh)}")
        case CategorySpec():
            parts = [f"category on feed {spec.meter}", f"up to {power(spec.max_load_kw)}"]
            parts.append(f"moves by up to {spec.window_h:g} h")
            if spec.curtail_per_kwh is not None:
                parts.append(f"curtailed at {price(spec.curtail_per_kwh)}")
    return ", ".join(parts) + ("" if spec.node == HEAT else f"; on {spec.node}")
