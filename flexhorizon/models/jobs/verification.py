"""Runs, checked one by one in continuous time by code that shares nothing with the formulation."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, pairwise

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.jobs.workload import Job, Piece, Run, Stint, Workload

TOLERANCE_S = 1e-3  # On times.
TOLERANCE = 1e-6


def mean_load(runs: Iterable[Run], edges: Floats) -> Floats:
    energy = np.zeros(edges.size - 1)
    for piece in (piece for run in runs for piece in run.pieces):
        first, last = np.searchsorted(edges, [piece.start, piece.end])
        near = slice(max(first - 1, 0), last)
        seconds = np.minimum(edges[1:][near], piece.end) - np.maximum(edges[:-1][near], piece.start)
        energy[near] += piece.power_kw * np.maximum(seconds, 0)
    return energy / np.diff(edges)


def workload_faults(workload: Workload, runs: Mapping[str, Run], now: float) -> Iterator[str]:
    if missing := [job.id for job in workload.jobs if job.id not in runs]:
        yield f"job {missing[0]}: not scheduled"
        return
    known = {job.id: job.run for job in workload.finished if job.run} | dict(runs)
    for job in workload.jobs:
        run = runs[job.id]
        if job.pauses:
            own = _pausing_faults(job, run, now, workload.live)
        else:
            own = _batch_faults(job, run, known, now, workload.grain_s)
        for fault in (
            *own,
            *_link_faults(job, run, known),
            *_target_faults([job], runs, job.targets),
        ):
            yield f"job {job.id}: {fault}"
    yield from _target_faults(workload.jobs, runs, workload.targets)
    for resource, limit in workload.limits.items():
        yield from _limit_faults(workload.jobs, runs, resource, limit, now)
    for resource, budget in workload.budgets.items():
        modes = (job.modes[mode] for job in workload.jobs for mode in _modes_run(job, runs[job.id]))
        if sum(mode.uses.get(resource, 0.0) for mode in modes) > budget + TOLERANCE:
            yield f"the budget of {resource} is exceeded"


def _batch_faults(
    job: Job, run: Run, known: Mapping[str, Run], now: float, grain_s: float
) -> Iterator[str]:
    stints, lead_s = run.stints, sum(phase.duration_s for phase in job.ramp)
    if not job.min_runs <= len(stints) <= job.max_runs:
        yield f"runs {len(stints)} times"
    if stints and (run.start, run.end) != (stints[0].start, stints[-1].end):
        yield "its start and end are not those of its runs"
    if job.run and stints[: job.pinned] != job.run.stints[: job.pinned]:
        yield "moved after its start"
    for index, stint in enumerate(stints[job.pinned :], job.pinned):
        gaps = [
            (link, stint.start - known[link.job].end) for link in job.after if link.job in known
        ]
        drained = sum(
            min(link.drain * gap, math.inf if link.drain_cap_s is None else link.drain_cap_s)
            for link, gap in gaps
        )
        due_s = job.modes[stint.mode].duration_s + grain_s * math.ceil(
            drained / grain_s - TOLERANCE
        )
        cooling = [(link.ramp_gaps_s, gap) for link, gap in gaps if link.ramp_gaps_s]
        phases = [
            k
            for k in range(len(job.ramp))
            if not cooling or any(gap > limits[k] for limits, gap in cooling)
        ]
        if stint.start < max(job.release, now) or stint.end > job.deadline + TOLERANCE_S:
            yield "outside its window"
        if abs(stint.end - stint.start - due_s) > TOLERANCE_S:
            yield "not as long as its mode and its drain say"
        if stint.ramped != sum(2**k for k in phases):
            yield "not with the ramp that its gaps call for"
        if any(piece.start < now - TOLERANCE_S for piece in _pieces_of(job, stint)):
            yield "its ramp begins in the past"
        if index and stint.start - lead_s < stints[index - 1].end + job.min_down_s - TOLERANCE_S:
            yield "runs again too soon"
    due = [piece for stint in stints for piece in _pieces_of(job, stint)]
    if len(due) != len(run.pieces) or not all(map(_same, due, run.pieces)):
        yield "its power is not as its mode says"


def _pieces_of(job: Job, stint: Stint) -> list[Piece]:
    mode, pieces, end = job.modes[stint.mode], list[Piece](), stint.start
    for k, phase in enumerate(job.ramp):
        if stint.ramped & 2**k:
            pieces.insert(0, Piece(end - phase.duration_s, end, phase.power_kw))
        end -= phase.duration_s
    powers_kw = mode.profile_kw or (mode.power_kw,)
    cuts = [stint.start + mode.duration_s * k / len(powers_kw) for k in range(len(powers_kw))]
    spans = pairwise([*(cut for cut in cuts if cut < stint.end), stint.end])
    return pieces + [Piece(*span, kw) for span, kw in zip(spans, powers_kw, strict=False)]


def _same(one: Piece, other: Piece) -> bool:
    times = abs(one.start - other.start) + abs(one.end - other.end)
    return times < TOLERANCE_S and one.power_kw == other.power_kw


def _pausing_faults(job: Job, run: Run, now: float, live: bool) -> Iterator[str]:
    mode = job.modes[run.mode]
    # Live, the solver's rounding adds up over the slots.
    noise_s = TOLERANCE_S + 1e-5 * (job.deadline - now) if live else TOLERANCE_S
    coming = [piece for piece in run.pieces if piece.end > now]
    shares = [piece.power_kw / mode.power_kw if mode.power_kw else 1.0 for piece in run.pieces]
    work_s = [share * (p.end - p.start) for share, p in zip(shares, run.pieces, strict=True)]
    ahead_s = sum(
        share * (piece.end - max(piece.start, now))
        for share, piece in zip(shares, run.pieces, strict=True)
        if piece.end > now
    )
    left_s = max(mode.duration_s - job.credit_s - (sum(work_s) - ahead_s), 0.0)
    if abs(ahead_s + run.short_s - left_s) > noise_s or (run.short_s and not live):
        yield "does not do the work that is left"
    if any(max(p.start, now) < job.release or p.end > job.deadline + TOLERANCE_S for p in coming):
        yield "outside its window"
    if any(piece.start < run.start or piece.end > run.end + TOLERANCE_S for piece in coming):
        yield "works outside its start and end"
    for share in shares[len(shares) - len(coming) :]:
        if not (job.least_share or 0.0) - TOLERANCE <= share <= 1 + TOLERANCE:
            yield "outside its range of power"
    if any(one.end > other.start + TOLERANCE_S for one, other in pairwise(run.pieces)):
        yield "works twice at one time"
    if (
        abs(sum(s.end - s.start for s in run.stints) - sum(p.end - p.start for p in run.pieces))
        > noise_s
    ):
        yield "its power and its stints disagree"
    for one, other in pairwise(run.stints):
        if other.start >= now and other.start - one.end < job.min_down_s - noise_s:
            yield "pauses for less than its minimum down time"
    up_s = min(job.min_up_s, left_s) if live else job.min_up_s
    # Live, the last stint ends when the work is done or the time is up, however soon that is.
    for stint in run.stints[: -1 if live else None]:
        if stint.end > now and stint.end - stint.start < up_s - noise_s:
            yield "runs for less than its minimum up time"


def _link_faults(job: Job, run: Run, known: Mapping[str, Run]) -> Iterator[str]:
    for link in job.after:
        if not (other := known.get(link.job)):
            yield from [] if job.pinned else [f"its predecessor {link.job} is not scheduled"]
        elif run.start < (other.start if link.from_start else other.end) + link.lag_s - TOLERANCE_S:
            yield f"too soon after {link.job}"


def _modes_run(job: Job, run: Run) -> list[int]:
    return [run.mode] if job.pauses else [stint.mode for stint in run.stints]


def _target_faults(
    jobs: Iterable[Job], runs: Mapping[str, Run], targets: Mapping[str, float]
) -> Iterator[str]:
    for product, target in targets.items():
        modes = (job.modes[mode] for job in jobs for mode in _modes_run(job, runs[job.id]))
        if sum(mode.makes.get(product, 0.0) for mode in modes) < target - TOLERANCE:
            yield f"the target for {product} is missed"


def _limit_faults(
    jobs: Iterable[Job], runs: Mapping[str, Run], resource: str, limit: float, now: float
) -> Iterator[str]:
    """Batches that have begun may exceed a limit, but nothing may then be added to them."""
    changes: Counter[float] = Counter()
    begun: Counter[float] = Counter()
    for job in jobs:
        for index, stint in enumerate(runs[job.id].stints):
            amount = job.modes[stint.mode].uses.get(resource, 0.0) * (stint.end > now)
            for tally in (changes, begun) if index < job.pinned and not job.pauses else (changes,):
                tally.update({max(stint.start, now): amount})
                tally.update({max(stint.end, now): -amount})
    instants = sorted(changes)
    in_use, fixed = (accumulate([tally[t] for t in instants]) for tally in (changes, begun))
    if any(used > max(limit, held) + TOLERANCE for used, held in zip(in_use, fixed, strict=True)):
        yield f"the limit on {resource} is exceeded"
