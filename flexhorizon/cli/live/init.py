"""flexhorizon init"""

import re
from enum import StrEnum
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from flexhorizon.errors import InputError


class Starter(StrEnum):
    HEATING = "heating"
    FLEET = "fleet"


def init(
    path: Annotated[Path, typer.Argument(metavar="SITE.yaml")] = Path("site.yaml"),
    kind: Annotated[Starter, typer.Option(help="District heating, or a fleet.")] = Starter.HEATING,
) -> None:
    """Write a commented site file to start from."""
    name = re.sub(r"[^\w.-]+", "-", path.stem).strip(".-")[:64] or "site"
    text = files("flexhorizon.cli.live").joinpath("starters", f"{kind}.yaml").read_text("utf-8")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text.replace("{name}", name))
    except FileExistsError:
        raise InputError(f"{path}: already exists, and has been left as it is") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    load = "heat" if kind == "heating" else "pumps"
    print(f"Wrote {path}. Put in your own numbers, and then:")
    print(f"  flexhorizon backtest {path} --series spot=prices.csv --series {load}=load.csv")
    print(f"  flexhorizon check {path} --live")
    print(f"  flexhorizon run {path}")
