"""Design both layers, and check the design."""

from dataclasses import dataclass

from planner.errors import InputError
from planner.fairness.program import require_size
from planner.layers.candidates import Candidates
from planner.layers.continuous import lay_out_continuous
from planner.layers.direct import lay_out_directly
from planner.layers.layer_by_layer import lay_out_by_separation
from planner.layers.layout import Layout
from planner.layers.options import LayerOptions, Method, Scheme
from planner.layers.replay import Replayed, replay
from planner.layers.underlay import underlay
from planner.model.network import CORE, Network
from planner.optimisation.stop import Ending


@dataclass(frozen=True)
class Design:
    layout: Layout
    replays: tuple[Replayed, ...]
    """The nominal state, and then the cut of each fibre."""

    @property
    def gap(self) -> float | None:
        return self.layout.gap

    @property
    def ending(self) -> Ending:
        return self.layout.ending

    @property
    def ok(self) -> bool:
        return not any(replayed.faults for replayed in self.replays)


def design(network: Network, options: LayerOptions) -> Design:
    """Capacities and routes for the links of `network` and for the fibres under them."""
    _check_equipment(network)
    # A link that is bound to one route cannot be spread over several.
    lower = underlay(network, keep_routes=not options.remap and options.scheme is not Scheme.PF_PD)
    if not options.scheme.is_modular:
        demands = len(network.demands) * options.scheme.moves_demands
        if options.scheme is not Scheme.NOMINAL:
            require_size(len(network.links) + demands, len(lower.links) + 1)
        layout = lay_out_continuous(network, lower, options)
    elif options.method is Method.DIRECT:
        layout = lay_out_directly(Candidates(network, lower, options))
    else:
        layout = lay_out_by_separation(Candidates(network, lower, options))
    return Design(layout, tuple(replay(network, lower, options, layout)))


def _check_equipment(network: Network) -> None:
    """Links here are circuits on fibres, which the design sizes itself."""
    for field in ("sector", "capacity_back", "build_cost"):
        if named := next((e.id for e in network.links if getattr(e, field) is not None), None):
            raise InputError(
                f"it has a {field}, which means nothing for a link that rides on fibres",
                place=f"link {named!r}",
                remedy="remove it, or plan the network as one layer",
            )
    reached = {end for fibre in network.fibres for end in (fibre.a, fibre.b)}
    if network.core_links and reached and CORE not in reached:
        raise InputError(
            f"every link must ride on fibres, and none reaches {CORE!r}",
            place="gateways",
            remedy=f"list a fibre from each gateway to {CORE!r}, with a unit_cost of 0",
        )
