"""Pipes between heat nodes. With a node of its own, an asset has the flow limits of 4f and 4g."""

import numpy as np

from flexhorizon.models.plant.assets import Pipe
from flexhorizon.models.plant.formulation.model import Formulation


def add(model: Formulation) -> None:
    for pipe in model.case.pipes:
        add_pipe(model, pipe)


def add_pipe(model: Formulation, pipe: Pipe) -> None:
    limit_kw = np.minimum(pipe.limit_kw, model.largest_flow_kw)
    power_kw = model.power[pipe.name] = model.per_step(
        lower=-limit_kw * pipe.reversible, upper=limit_kw
    )
    if pipe.reversible and pipe.loss:
        forth_kw, back_kw = model.split(power_kw, limit_kw, limit_kw)
        legs = [(pipe.source, pipe.target, forth_kw), (pipe.target, pipe.source, back_kw)]
    else:
        legs = [(pipe.source, pipe.target, power_kw)]
    for source, target, sent_kw in legs:
        model.draw(source, sent_kw)
        model.supply(target, sent_kw, 1 - pipe.loss)
    model.prefer(power_kw, 0.0, ties=0.1)
