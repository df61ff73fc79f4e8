"""Refitting each demand's flexibility function, and the test signal that helps it."""

import zlib
from dataclasses import dataclass

import numpy as np

from flexhorizon.controller.covariates import circumstances_of
from flexhorizon.controller.feeds import history_start
from flexhorizon.controller.ledgers.responses import (
    IGNORING_BELOW,
    WEAK_BELOW,
    ResponseLedger,
    announcing_until,
)
from flexhorizon.controller.memory import Memory
from flexhorizon.controller.site.assets.demands import DemandSpec
from flexhorizon.controller.status import Cause, Reason
from flexhorizon.models.response.flexibility_function import Response
from flexhorizon.models.response.identification import (
    LEAST_DAYS,
    Estimate,
    Log,
    Scope,
    UnidentifiableError,
    estimate,
    identify,
)
from flexhorizon.models.response.kalman_filter import Belief
from flexhorizon.models.time.horizon import DAY_S, HOUR_S, Horizon, step_edges, step_start
from flexhorizon.models.time.series import Series

REFIT_SECONDS = 30.0
SAME_WITHIN = 0.1  # A fit this close to the site's C and k confirms them.
WORTH_TELLING = 0.25


@dataclass(frozen=True)
class Refit:
    demand: str
    log: Log
    guess: Response
    probing: bool


def due_refits(memory: Memory, now: float) -> list[Refit]:
    """Daily while there is little data, and then twice a week."""
    site, due = memory.site, []
    for name, spec in () if site.shadow else site.demands.items():
        ledger = memory.responses.get(name)
        if not (
            ledger and spec.response and spec.learning != "off" and ledger.penalties.values.size
        ):
            continue
        start = max(ledger.penalties.edges[0], ledger.ignored_at, history_start(now, site.step_s))
        logged_s, pause_s = now - start, now - ledger.fitted_at
        if logged_s > LEAST_DAYS * DAY_S and pause_s >= np.clip(logged_s / 7, DAY_S, 3.5 * DAY_S):
            ledger.fitted_at = now
            # Demand from before the first signal shows the baseline unmixed, so it is included.
            metered_kw, step_s = memory.trusted_kw(name, now), site.step_s
            first = step_start(
                min(metered_kw.edges[0], now - step_s) if metered_kw.span else start, step_s
            )
            edges = step_edges(first, step_start(now, step_s), step_s)
            penalties, demand_kw = ledger.penalties.at(edges[:-1]), metered_kw.means(edges)
            demand_kw[(edges[:-1] < start) & (edges[1:] > ledger.penalties.edges[0])] = np.nan
            known = {feed: one.known(now) for feed, one in memory.feeds.items()}
            log = Log(edges, penalties, demand_kw, circumstances_of(site, known))
            due.append(
                Refit(name, log, ledger.model(spec.response.model), spec.learning == "probe")
            )
    return due


def fit(refit: Refit) -> Estimate | None:
    """For a worker. Ordinary signals are mostly extreme, so only a test signal tells f and g."""
    try:
        if (
            refit.probing
            and np.diff(refit.log.edges)[~np.isnan(refit.log.penalties)].sum() >= 7 * DAY_S
        ):
            return identify(refit.log, refit.guess)[0]
        return estimate(refit.log, refit.guess)
    except UnidentifiableError:
        return None


def adopt(memory: Memory, refit: Refit, found: Estimate) -> None:
    """Plan with a new model, and restate the past by it."""
    spec, ledger = memory.site.demands[refit.demand].response, memory.responses[refit.demand]
    assert spec
    confirmed = found.scope is Scope.SIZE and _departure(found.response, spec.model) < SAME_WITHIN
    if confirmed and found.response.alpha == spec.model.alpha:
        ledger.learned = None
        return
    ledger.learned, ledger.learned_from = found.response, spec.model
    ledger.shift_kw = ledger.shift_kw.updated(Series(refit.log.edges, found.track.shift_kw))
    ledger.settled_until = float(refit.log.edges[-1])
    ledger.belief = ledger.settled = Belief(*found.track.belief(-1)[:2])


def probed_penalties(
    ledger: ResponseLedger, spec: DemandSpec, horizon: Horizon
) -> tuple[float, ...]:
    """The firm penalties, followed by any that become firm now with a test signal added."""
    firm = ledger.firm_penalties(horizon)
    if spec.learning != "probe":
        return firm
    starts = horizon.step_starts[len(firm) :]
    starts = starts[starts < announcing_until(horizon, spec.notice_h * HOUR_S)]
    planned = ledger.penalties.at(starts)
    # Pseudo-random, and the same in a replay.
    noise = [zlib.crc32(str(int(start)).encode() * 3) / 2**31 - 1 for start in starts]
    probed = np.clip(planned + spec.probe * np.array(noise), -1, 1)
    return (*firm, *probed[~np.isnan(probed)].tolist())


def learning_reasons(memory: Memory) -> list[Reason]:
    reasons = []
    for name, ledger in memory.responses.items():
        if not (spec := memory.site.demands[name].response):
            continue
        strength, model = ledger.belief.strength, ledger.model(spec.model)
        if not WEAK_BELOW - 0.2 < strength < 1.8:
            how = "ignore the signal" if strength < IGNORING_BELOW else "do not respond as modelled"
            text = f"{name}: customers {how}; their response is {strength:.0%} of the model's"
            reasons.append(Reason(Cause.RESPONSE_MISMATCH, text))
        if _departure(model, spec.model) > WORTH_TELLING:
            text = (
                f"{name}: planning with a learned response, C = {model.capacity_h:.2f} h and "
                f"k = {model.k:.2f}; the site file has {spec.capacity_h:g} h and {spec.k:g}"
            )
            reasons.append(Reason(Cause.RESPONSE_LEARNED, text))
    return reasons


def _departure(learned: Response, configured: Response) -> float:
    ratios = learned.capacity_h / configured.capacity_h, learned.k / configured.k
    return float(np.abs(np.log(ratios)).max())
