"""A controller's memory as named parts, each of which is stored whole."""

from collections.abc import Mapping
from typing import Any

from flexhorizon.adapters.state.codec import decode, encode
from flexhorizon.controller.jobs import Entry, Recurrence
from flexhorizon.controller.journal import Journal
from flexhorizon.controller.memory import Memory

_LEDGERS = ("responses", "bills", "categories", "stores", "units", "peaks")


def parts_of(memory: Memory) -> dict[str, Any]:
    """Jobs are left as the frozen objects that they are, so that unchanged ones cost nothing."""
    parts = {
        "cycle": memory.cycle,
        "solved_until": memory.solved_until,
        "journal": encode(memory.journal),
    }
    for name, feed in memory.feeds.items():
        parts[f"feeds/{feed.spec.kind}/{name}"] = feed.save()
    for kind in _LEDGERS:
        parts |= {f"{kind}/{name}": encode(one) for name, one in getattr(memory, kind).items()}
    parts |= {f"jobs/{name}": entry for name, entry in memory.jobs.entries.items()}
    parts |= {f"recurring/{name}": one for name, one in memory.jobs.recurring.items()}
    return parts | {"job_order": list(memory.jobs.entries)}


def restore(memory: Memory, parts: Mapping[str, Any]) -> None:
    """Fill a fresh memory. Parts of assets that the site no longer has are passed over."""
    memory.cycle = max(memory.cycle, parts.get("cycle", 0))
    memory.solved_until = parts.get("solved_until", 0.0)
    if "journal" in parts:
        memory.journal = decode(Journal, parts["journal"])
    for name, feed in memory.feeds.items():
        if saved := parts.get(f"feeds/{feed.spec.kind}/{name}"):
            feed.restore(saved)
    for kind in _LEDGERS:
        ledgers = getattr(memory, kind)
        for name, fresh in ledgers.items():
            if saved := parts.get(f"{kind}/{name}"):
                ledgers[name] = decode(type(fresh), saved)
    for name in parts.get("job_order", ()):
        memory.jobs.entries[name] = decode(Entry, parts[f"jobs/{name}"])
    for key, saved in parts.items():
        if key.startswith("recurring/"):
            memory.jobs.recurring[key.partition("/")[2]] = decode(Recurrence, saved)
