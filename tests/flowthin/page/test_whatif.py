"""The page's own arithmetic, against the controller's core."""

import json
import random
from collections import Counter

import pytest

from flowthin.page.document import bundle
from flowthin.page.payload import plan_payload, status_payload
from flowthin.page.report import rules_payload
from planner import thinning
from planner.model.formula import Formula
from planner.model.network import Demand, Network
from planner.model.states import States
from planner.protection import protect_plan
from tests.flowthin.page.bench import Bench
from tests.flowthin.page.plans import random_plan
from tests.planner.evaluate.capped import as_bottleneck
from tests.planner.real_networks.plain import random_network, random_states

pytestmark = pytest.mark.browser

_EVALUATE = f"""(given) => {{
    {bundle("whatif.js")}
    const [plan, rules, cases] = JSON.parse(given);
    const whatIf = new modules["whatif.js"].WhatIf(plan, rules);
    return JSON.stringify(cases.map(([fade, cut]) => whatIf.state(fade, cut)));
}}"""


@pytest.fixture
def compare(browser):
    """Hold the page to the core in random states of a plan, and count what those exercised."""
    with browser.new_page() as page:

        def on_random_states(plan, seed, count):
            chance = random.Random(seed)
            cases = [random_state(chance, len(plan.links)) for _ in range(count)]
            given = json.dumps([plan_payload(plan), rules_payload(plan), cases])
            bench, seen = Bench(plan), Counter()
            for case, shown in zip(cases, json.loads(page.evaluate(_EVALUATE, given)), strict=True):
                fades, cuts = (dict(zip(plan.link_index, each, strict=True)) for each in case)
                decided = status_payload(plan, bench.change("test", fades, cuts))
                assert_same(shown, decided, case)
                full = pytest.approx(shown["links"]["load"], rel=1e-4, abs=1e-9)
                # The bench fills every tunnel. A symmetric one shows the mean of both ways.
                if plan.directed or not any(link.capacity_back for link in plan.links):
                    assert decided["links"]["measured"] == full
                seen.update(features(plan, shown))
            return seen

        yield on_random_states


def random_state(chance, links):
    fades, cuts = [0.0] * links, [False] * links
    for link in chance.sample(range(links), chance.choice([0, 1, 1, 2, 3, links])):
        fades[link] = chance.choice([0.25, 0.5, 1.0, chance.random()])
    for link in chance.sample(range(links), chance.choice([0, 0, 1, 2, 4])):
        cuts[link] = True
    return fades, cuts


def assert_same(shown, decided, case):
    for kind in ("links", "tunnels", "demands"):
        for name, values in shown[kind].items():
            wanted = decided[kind][name]
            if name in ("planned", "capacity", "load", "rate", "promise"):
                wanted = pytest.approx(wanted, rel=1e-4, abs=1e-9)  # the status has five digits
            assert values == wanted, (kind, name, case)
    assert shown["inside"] == decided["inside"], case


def features(plan, state):
    tunnels, promised = state["tunnels"], sum(state["demands"]["promise"])
    found = {
        "guard": any(tunnels["guarded"]),
        "backup": any(tunnels["detour"]),
        "lost": [] in tunnels["detour"],
        "at risk": not all(state["demands"]["kept"]),
        "lower promise": promised < 0.999 * sum(plan.promises),
        "inside": state["inside"],
        "held": any(link is not None for link in tunnels["heldBy"]),
    }
    return [name for name, present in found.items() if present]


def small_network():
    rough = random_plan(1, nodes=5, demands=4)
    return Network(
        links=[{"id": link.id, "a": link.a, "b": link.b, "unit_cost": 1} for link in rough.links],
        demands=[d.field_values(Demand) for d in rough.demands],
    )


def test_random_plans(compare):
    seen = sum((compare(random_plan(seed), seed, 30) for seed in range(20)), Counter())
    assert min(seen[name] for name in ("guard", "backup", "lost", "at risk", "lower promise")) > 50


def test_random_bottleneck_plans(compare):
    plans = [as_bottleneck(random_plan(seed), random.Random(seed)) for seed in range(8)]
    for seed, plan in enumerate(plans[:4]):
        flows = [d.replace(split=False, dscp=[number]) for number, d in enumerate(plan.demands)]
        plans[seed] = plan.replace(demands=flows)
    seen = sum((compare(plan, seed, 30) for seed, plan in enumerate(plans)), Counter())
    assert min(seen[name] for name in ("held", "guard", "backup", "lost")) > 20


@pytest.mark.parametrize("scheme", ["link", "path"])
def test_backups_in_planned_states_that_also_fade(compare, scheme):
    network = small_network()
    storms = [
        {"fade": dict.fromkeys(network.link_index, 0.75) | {link: 1}, "keep": 0.2}
        for link in network.link_index
    ]
    plan = protect_plan(thinning.plan(network, States(list=storms)), scheme)
    assert compare(plan, 0, 150)["lower promise"] > 20


@pytest.mark.parametrize(
    ("formula", "scheme"),
    [
        ("affine/simple/path", "link"),
        ("affine/general/all", "dependent"),
        ("quadratic/general/path", "path"),
    ],
)
def test_computed_and_protected_plans(compare, formula, scheme):
    network = small_network()
    plan = thinning.plan(network, States.uniform(0.5, (1, 0.9)), Formula.parse(formula))
    seen = compare(plan, 0, 60) + compare(protect_plan(plan, scheme), 1, 60)
    assert min(seen[name] for name in ("inside", "backup", "at risk", "lower promise")) > 5


@pytest.mark.parametrize("seed", [0, 2, 4, 10])
def test_sectors_two_rates_fibre_and_own_depths(compare, seed):
    plan = thinning.plan(random_network(seed), random_states(seed), Formula())
    seen = compare(plan, seed, 60)
    assert min(seen["guard"], seen["inside"]) > 1
