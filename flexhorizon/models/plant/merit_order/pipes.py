"""Heat from other nodes: as a supply curve, and sent step by step.

The supply of a pipe's far side is cut to the pipe's limit, corrected for its loss and merged with
the near one. That is exact for a tree. A pipe that closes a loop keeps the flow that it is given.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from flexhorizon.models.plant.assets import Pipe
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.merit_order.operation import Rule
from flexhorizon.models.plant.merit_order.supply import ENDLESS_KW, FixedFlows, Supply, merged

Route = list[tuple[Pipe, int]]  # Each pipe on the way, and 1 if it is passed from its source.


def network_supply(
    case: Case, root: str, given: FixedFlows, local: Callable[[str], Supply]
) -> Supply:
    """All that can reach a node, given the supply that each node has of its own."""
    tree = _spanning_tree(case, root)

    def supply_at(node: str, parent: Pipe | None) -> Supply:
        own, parts = local(node), []
        for pipe in case.pipes:
            far = pipe.far_end(node)
            if far and pipe.name not in tree:
                flow_kw = given.power_kw.get(pipe.name, case.horizon.constant(0.0))
                own = replace(own, least_kw=own.least_kw + pipe.delivered_kw(node, flow_kw))
            elif far and pipe is not parent:
                parts.append(_through(pipe, far, supply_at(far, pipe)))
        return merged([own, *parts]) if parts else own

    return supply_at(root, None)


class PipeRule(Rule):
    def follow_orders(self, t: int) -> None:
        for pipe in self.case.pipes:
            self.power_kw[pipe.name][t] = 0.0

    def wanted_kw(self, start: str, t: int) -> float:
        """What the nodes within reach lack."""
        return sum(max(self.need_kw[node], 0) for node, _ in self._routes(start, t))

    def distribute(self, heat_kw: float, start: str, t: int) -> float:
        """Send heat to the nearest nodes that need it, and return what is left."""
        for node, route in self._routes(start, t):
            heat_kw -= self._send(heat_kw, node, route, t)
        return heat_kw

    def _routes(self, start: str, t: int) -> Iterator[tuple[str, Route]]:
        """Each node within reach, nearest first, with the way to it."""
        found: list[tuple[str, Route]] = [(start, [])]
        for node, route in found:
            yield node, route
            for pipe in self.case.pipes:
                ways = (pipe.source, pipe.target, 1), (pipe.target, pipe.source, -1)
                flow_kw = self.power_kw[pipe.name][t]
                for near, far, sign in ways:
                    usable = (sign > 0 or pipe.reversible) and sign * flow_kw >= 0
                    if near == node and usable and far not in dict(found):
                        found.append((far, [*route, (pipe, sign)]))

    def _send(self, offered_kw: float, node: str, route: Route, t: int) -> float:
        shares = np.cumprod([1.0, *(1 - pipe.loss for pipe, _ in route)])
        rooms_kw = [pipe.limit_kw[t] - abs(self.power_kw[pipe.name][t]) for pipe, _ in route]
        sent_kw = max(min(offered_kw, *(np.array([*rooms_kw, self.need_kw[node]]) / shares)), 0.0)
        for (pipe, sign), share in zip(route, shares, strict=False):
            self.power_kw[pipe.name][t] += sign * share * sent_kw
        self.need_kw[node] -= sent_kw * shares[-1]
        return float(sent_kw)


def _spanning_tree(case: Case, root: str) -> set[str]:
    reached, tree = [root], set()
    for node in reached:
        for pipe in case.pipes:
            far = pipe.far_end(node)
            if far and far not in reached:
                reached.append(far)
                tree.add(pipe.name)
    return tree


def _through(pipe: Pipe, far: str, supply: Supply) -> Supply:
    """A node's supply as the other end of a pipe sees it."""
    limit_kw, kept = np.minimum(pipe.limit_kw, ENDLESS_KW / 10)[:, None], 1 - pipe.loss
    sendable_kw = limit_kw * (far == pipe.source or pipe.reversible)
    takeable_kw = limit_kw * (far == pipe.target or pipe.reversible)
    sent_kw = np.clip(supply.edges_kw, 0.0, sendable_kw) * kept
    taken_kw = np.clip(supply.edges_kw / kept, -takeable_kw, 0.0)
    sizes_kw = np.hstack([np.diff(taken_kw), np.diff(sent_kw)])
    prices = np.hstack([supply.prices * kept, supply.prices / kept])
    used = sizes_kw.any(axis=0)
    return Supply(taken_kw[:, 0] + sent_kw[:, 0], sizes_kw[:, used], prices[:, used])
