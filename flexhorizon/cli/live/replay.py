"""flexhorizon backup, export and replay"""

import json
from pathlib import Path

import numpy as np

from flexhorizon.adapters.files.site_file import load_site
from flexhorizon.adapters.files.text import read_text
from flexhorizon.adapters.reports.report import money
from flexhorizon.adapters.state.database import back_up
from flexhorizon.adapters.state.records import find_record, read_record
from flexhorizon.cli.inputs import period
from flexhorizon.cli.offline.plan import deliver_plan
from flexhorizon.cli.output import Output, say
from flexhorizon.cli.recording import solving
from flexhorizon.controller.explanation import explain
from flexhorizon.controller.site import Site
from flexhorizon.errors import InputError
from flexhorizon.models.planning.planner import make_plan


def back_up_site(path: Path, target: Path) -> None:
    site = load_site(path)
    back_up(_state_of(site, path), site.name, target)
    say(f"Wrote {target}. To restore it, stop the controller and put it in place of {site.state}.")


def export_cycle(path: Path, cycle: int | None, at: str | None) -> None:
    site = load_site(path)
    say(
        json.dumps(
            find_record(_state_of(site, path), site.name, cycle, period(at, None, site.zone)[0])
        )
    )


def replay_cycle(path: Path, output: Output) -> None:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not JSON: {error.msg}") from None
    record = read_record(content, path)
    with solving(path):
        plan = make_plan(record.case, record.limits)
    issued, currency = record.plan, record.currency
    now_kw = {name: powers[0] for name, powers in issued["power_kw"].items()}
    same = all(
        np.isclose(plan.dispatch.power_kw[name][0], kw, atol=0.01) for name, kw in now_kw.items()
    )
    why = explain(record.case, plan, currency)
    figures = {
        "cycle": f"{issued['cycle']}, at {issued['issued_at']}",
        "cost as issued": money(issued["cost"], currency),
        "cost solved again": money(plan.cost, currency),
        "the running step": "is the same" if same else "differs",
    }
    extra = {
        "cycle": issued["cycle"],
        "issued": issued,
        "same_setpoints": same,
        "explanation": why,
        "reasons": record.reasons,
    }
    deliver_plan(record, record.case, plan, figures, extra, output, [why, *record.reasons])


def _state_of(site: Site, path: Path) -> Path:
    if not site.state:
        raise InputError(f"{path}: has no state key, so nothing is stored")
    return site.state
