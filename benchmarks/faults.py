"""The seeded fault run at full length: python -m benchmarks.faults [FAULTS [SEED]]"""

import random
import sys
import tempfile
from pathlib import Path

from tests.support.faults import LATEST_S, FaultRun


def main(count: int = 200, seed: int = 0) -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = FaultRun(Path(folder), seed)
        kinds = list(FaultRun.KINDS) * (count // len(FaultRun.KINDS) + 1)
        random.Random(seed).shuffle(kinds)
        try:
            run.go(kinds[:count])
        except AssertionError:
            print(dict(run.counts), (Path(folder) / "log").read_text()[-4000:], sep="\n")
            raise
    print(f"{run.counts.total()} faults: {dict(run.counts)}")
    print(f"{len(run.accepted)} jobs; longest pause {run.longest_pause_s:.1f} s of {LATEST_S}")
    print(*run.violations or ["no violation"], sep="\n")
    sys.exit(bool(run.violations))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
