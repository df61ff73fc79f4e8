"""Live price signals and dispatch for district heating plants and aggregator fleets.

The names in `__all__` are the whole public Python API. The packages below this one are internal.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flexhorizon.models.response.custom_model import ResponseModel, optimal_signal

__all__ = ["ResponseModel", "optimal_signal"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    """Load the mathematics only when it is asked for, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from flexhorizon.models.response import custom_model

    return getattr(custom_model, name)
