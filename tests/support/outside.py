"""Things that a test needs but the project does not ship. Without them it skips, except in CI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("FLEXHORIZON_SHARED", ROOT.parent / "shared"))
PRICES = "data/prices_dk1_2020-08_2021-07.csv"
HEAT = "data/heat_flensburg_2020-08_2021-07.csv"
PUMPS = "data/heat_pumps_wpuq_hourly_2020.csv"
BILLUND = {  # Each feed's file and column.
    "spot": ("data/prices_dk1_2025.csv", "price_eur_mwh"),
    "heat": ("data/heat_billund_2025.csv", "heat_mw"),
    "cop": ("data/heat_billund_2025.csv", "cop"),
    "outside": ("data/heat_billund_2025.csv", "temp_c"),
}


def lacking(what):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def shared(name):
    if str(SHARED) == "none":
        pytest.skip("FLEXHORIZON_SHARED says that there is no reference material")
    if not (path := SHARED / name).exists():
        lacking(f"the reference material ({name})")
    return path


def program(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or lacking(name)


def run_tool(name, *arguments):
    """The output of one of the independent checkers."""
    command = [sys.executable, shared(f"tools/{name}"), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout
