"""flexhorizon schedule"""

from asyncio.subprocess import Process
from pathlib import Path

from flexhorizon.adapters.files.job_problem import load_problem
from flexhorizon.adapters.schedule_document import ScheduleDocument, schedule_document
from flexhorizon.adapters.workers.race import race
from flexhorizon.cli.output import say, show_table
from flexhorizon.errors import InputError, NoAnswerError
from flexhorizon.models.scheduling.problem import JobProblem

MOST_ROWS = 200


async def schedule_jobs(path: Path, racers: list[Process], deadline: float, as_json: bool) -> None:
    problem = load_problem(path)
    try:
        document = schedule_document(problem, await race(problem, racers, deadline))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if as_json:
        say(document.to_json())
    if document.objective is None:
        raise NoAnswerError(f"{path}: {document.status}: {document.reason}")
    if not as_json:
        _summarise(problem, document)


def _summarise(problem: JobProblem, document: ScheduleDocument) -> None:
    say(f"{len(document.jobs):,} jobs in {len(document.load):,} steps: {document.status}\n")
    say(f"{problem.objective:<7}{document.objective:,.6g}")
    say(f"bound  {document.bound:,.6g} (no schedule is better; gap {document.gap:.2%})")
    runs = sorted(
        (run.start, run.end, job.id, run.mode)
        for job in document.jobs
        for run in ([job] if job.runs is None else job.runs)
    )
    rows = ((name, str(start), str(end), str(mode)) for start, end, name, mode in runs[:MOST_ROWS])
    show_table(("job", "start", "end", "mode"), rows)
    if len(runs) > MOST_ROWS:
        say(f"and {len(runs) - MOST_ROWS:,} more; --json lists them all")
