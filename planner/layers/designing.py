"""Design both layers, and check the design."""

from dataclasses import dataclass

from planner.fairness.program import require_size
from planner.layers.candidates import Candidates
from planner.layers.continuous import lay_out_continuous
from planner.layers.direct import lay_out_directly
from planner.layers.layer_by_layer import lay_out_by_separation
from planner.layers.layout import Layout
from planner.layers.options import LayerOptions, Method, Scheme
from planner.layers.replay import Replayed, replay
from planner.layers.underlay import underlay
from planner.model.network import Network


@dataclass(frozen=True)
class Design:
    layout: Layout
    replays: tuple[Replayed, ...]
    """The nominal state, and then the cut of each fibre."""

    @property
    def ok(self) -> bool:
        return not any(replayed.faults for replayed in self.replays)


def design(network: Network, options: LayerOptions) -> Design:
    """Capacities and routes for the links of `network` and for the fibres under them."""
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
