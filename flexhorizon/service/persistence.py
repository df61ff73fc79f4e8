"""A controller's memory as named parts, each of which is stored whole.

Promises are stored before they are published. History is larger and is stored just after.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flexhorizon.adapters.devices import Devices
from flexhorizon.adapters.state.codec import decode, encode
from flexhorizon.adapters.state.records import record_of
from flexhorizon.adapters.state.store import StateStore, StoreError
from flexhorizon.controller.cycle import Controller, IssuedPlan
from flexhorizon.controller.jobs import Entry, JobState, Recurrence
from flexhorizon.controller.journal import Journal
from flexhorizon.controller.timeline import plan_timeline


class Persistence:
    """Without a store it saves nothing, but can still hand its parts to a successor."""

    def __init__(self, controller: Controller, devices: Devices, store: StateStore | None) -> None:
        self._controller, self._devices, self.store = controller, devices, store
        self._memory = controller.memory
        # What a shadow imagines must not be mistaken for what was done. Only feeds are shared.
        self._own = "shadow/" if controller.site.shadow else ""
        self._stored_jobs: set[str] = set()
        self._faults: dict[str, str | None] = {}

    @property
    def fault(self) -> str | None:
        return next(filter(None, self._faults.values()), None)

    def load(self) -> None:
        if self.store:
            self.store.load(self.restore)

    def all_parts(self) -> dict[str, Any]:
        return {key: encode(part) for key, part in (self._promises() | self._history()).items()}

    def restore(self, stored: Mapping[str, Any]) -> None:
        """Parts of assets that the site no longer has are passed over."""
        memory = self._memory
        parts = {
            key.removeprefix(self._own): one
            for key, one in stored.items()
            if key.startswith(self._own)
        }
        memory.cycle = max(memory.cycle, stored.get("cycle", 0))
        memory.solved_until = parts.get("solved_until", memory.solved_until)
        if "journal" in parts:
            memory.journal = decode(Journal, parts["journal"])
        for name, feed in memory.feeds.items():
            if saved := stored.get(f"feeds/{name}"):
                feed.restore(saved)
        for kind, ledgers in memory.ledgers.items():
            for name, fresh in ledgers.items():
                if saved := parts.get(f"{kind}/{name}"):
                    ledgers[name] = decode(type(fresh), saved)
        order = parts.get("order", {})
        memory.jobs.entries |= {n: decode(Entry, parts[f"jobs/{n}"]) for n in order.get("jobs", ())}
        memory.jobs.recurring |= {
            n: decode(Recurrence, parts[f"recurring/{n}"]) for n in order.get("recurring", ())
        }
        self._devices.restore(parts.get("devices", {}))
        self._stored_jobs = self._promised_jobs()
        self._controller.review()

    async def save_promises(self) -> bool:
        """If that fails, jobs that were never stored are rejected."""
        promised = self._promised_jobs()
        if saved := not self.store or await self._save("promises", self._promises()):
            self._stored_jobs = promised
        else:
            for job_id in self._promised_jobs() - self._stored_jobs:
                self._withdraw(job_id)
        return saved

    async def save_cycle(self, issued: IssuedPlan, published: dict[str, Any]) -> None:
        """Enter a plan in the journal, and store the history with the cycle's record."""
        memory, case, plan = self._memory, issued.snapshot.case, issued.plan
        timeline = plan_timeline(case, plan, issued.snapshot.price_estimated)
        shifts_kw = {name: memory.shift_kw(name) for name in memory.site.loads}
        shifts_kw |= {name: ledger.issued_kw for name, ledger in memory.stores.items()}
        memory.journal.note(case, plan, timeline, shifts_kw)
        record = record_of(memory.site, issued, self._controller.status, published)
        await self.save_history((issued.cycle, issued.issued_at, record))

    async def save_history(self, cycle: tuple[int, float, Any] | None = None) -> None:
        if self.store:
            await self._save("history", self._history(), cycle)

    async def _save(
        self, what: str, parts: dict[str, Any], cycle: tuple[int, float, Any] | None = None
    ) -> bool:
        self._faults[what] = None
        if self.store:
            gone = (f"{self._own}jobs/", f"{self._own}recurring/") if what == "promises" else ()
            try:
                await self.store.save(parts, gone, cycle, self._controller.site.retention)
            except StoreError as error:
                self._faults[what] = str(error)
        return not self._faults[what]

    def _promised_jobs(self) -> set[str]:
        book = self._memory.jobs
        live = (JobState.ACCEPTED, JobState.RUNNING)
        return {name for name, e in book.entries.items() if e.state in live} | set(book.recurring)

    def _withdraw(self, job_id: str) -> None:
        book = self._memory.jobs
        book.cancel(job_id, self._controller.clock.now())
        reason = "it could not be stored; submit it again later"
        book.entries[job_id] = replace(book.entries[job_id], state=JobState.REJECTED, reason=reason)

    def _promises(self) -> dict[str, Any]:
        """Jobs are left as frozen objects, so that unchanged ones cost nothing."""
        memory, book = self._memory, self._memory.jobs
        parts: dict[str, Any] = {"solved_until": memory.solved_until}
        for kind, ledgers in memory.ledgers.items():
            parts |= {f"{kind}/{name}": encode(one) for name, one in ledgers.items()}
        parts |= {f"jobs/{name}": entry for name, entry in book.entries.items()}
        parts |= {f"recurring/{name}": one for name, one in book.recurring.items()}
        parts["order"] = {"jobs": list(book.entries), "recurring": list(book.recurring)}
        return {self._own + key: part for key, part in parts.items()} | {"cycle": memory.cycle}

    def _history(self) -> dict[str, Any]:
        parts = {f"feeds/{name}": feed.save() for name, feed in self._memory.feeds.items()}
        parts[f"{self._own}devices"] = self._devices.save()
        return parts | {f"{self._own}journal": encode(self._memory.journal)}
