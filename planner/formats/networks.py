"""Any network file."""

from planner.formats.documents import blaming, build, parse_document
from planner.formats.draft import Notes
from planner.formats.files import PathName, read_text
from planner.formats.plans import build_plan, is_plan
from planner.formats.prices import with_prices
from planner.formats.sndlib import parse_sndlib
from planner.model.network import Network


def read_network_or_plan(
    source: PathName,
    *,
    demands: str | None = None,
    traffic: PathName | None = None,
    costs: str = "auto",
) -> Network:
    text = read_text(source)
    with blaming(source):
        if text.startswith("?SNDlib"):
            network = parse_sndlib(text).finish()
        elif is_plan(tree := parse_document(text)):
            return build_plan(tree, text)
        else:
            network = build(Network, tree, text)
        if demands:
            network = network.replace(directed=demands == "directed")
        return with_prices(network, costs, Notes())


read_network = read_network_or_plan
