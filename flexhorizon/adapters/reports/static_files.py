"""The page's static files. plotly.js comes from its Python package, not from the internet."""

from importlib.util import find_spec
from pathlib import Path

STATIC = Path(__file__).parent / "static"


def plotly_script() -> Path:
    package = find_spec("plotly")  # Not imported, which would take a second.
    assert package and package.origin
    return Path(package.origin).parent / "package_data" / "plotly.min.js"
