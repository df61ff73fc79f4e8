"""Checks that heat can get from where it is made to where it is used."""

from collections.abc import Iterable, Mapping

from flexhorizon.controller.site.assets.units import PipeSpec
from flexhorizon.controller.site.fields import fault_at
from flexhorizon.models.plant.assets import GRID, HEAT


def check_network(nodes: Mapping[tuple[str, str], str], pipes: Mapping[str, PipeSpec]) -> None:
    """`nodes` gives the node of each asset, by its block and name."""
    links = [(pipe.source, pipe.target) for pipe in pipes.values()]
    links += [(pipe.target, pipe.source) for pipe in pipes.values() if pipe.reversible]
    supplied = _reachable((node for (block, _), node in nodes.items() if block == "units"), links)
    takers = (node for (block, _), node in nodes.items() if block in ("demands", "categories"))
    drained = _reachable(takers, [(target, source) for source, target in links])
    for place, node in nodes.items():
        if node != GRID and node not in supplied:
            hint = ', or "node: grid" if it is electric' if node == HEAT else " or a pipe"
            raise fault_at(place, f'nothing can supply its node "{node}"; add a unit{hint}')
    for place, node in nodes.items():
        if node != GRID and node not in drained:
            raise fault_at(place, f'no demand can take heat from its node "{node}"')
    for name, pipe in pipes.items():
        if pipe.source not in supplied:
            raise fault_at(("pipes", name, "from"), f'nothing can supply node "{pipe.source}"')
        if pipe.target not in drained:
            raise fault_at(("pipes", name, "to"), f'no demand can take heat from "{pipe.target}"')


def _reachable(starts: Iterable[str], links: list[tuple[str, str]]) -> set[str]:
    reached = set(starts)
    while more := {target for source, target in links if source in reached} - reached:
        reached |= more
    return reached
