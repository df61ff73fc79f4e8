"""Which pipes hold the plan back."""

from collections.abc import Iterator

import numpy as np

from flexhorizon.controller.explanation.view import Limits, View, at


def sentences(view: View) -> Iterator[str]:
    for pipe in view.case.pipes:
        if at(abs(view.now_kw[pipe.name]), pipe.limit_kw[0]):
            yield f"Pipe {pipe.name} is at its limit."


def limits(view: View) -> Limits:
    for pipe in view.case.pipes:
        yield f"{pipe.name} at its limit", at(np.abs(view.plan.power_kw[pipe.name]), pipe.limit_kw)
