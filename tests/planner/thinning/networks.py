"""Small networks and states, made from a seed."""

import random

from planner.model.network import Demand, Link, Network
from planner.model.states import Polytope, State, States, Tier

SL = States.uniform(0.5)
DL = States.uniform(0.4, (1, 0.95))
TL = States.uniform(0.3, (1, 0.95, 0.9))


def network_of(links, demands, **fields):
    """Links as "AB" with their fields, and demands as "AB" with their volumes."""
    return Network(
        links=[Link(id=name, a=name[0], b=name[1], **more) for name, more in links.items()],
        demands=[Demand(id=d, source=d[0], target=d[1], volume=v) for d, v in demands.items()],
        **fields,
    )


def random_network(seed, use="buy"):
    """A ring of five with two chords, which may run parallel to other links."""
    draw, nodes = random.Random(seed), "ABCDE"
    ends = [*zip(nodes, nodes[1:] + nodes[0], strict=True), *(draw.sample(nodes, 2) for _ in "xy")]

    def offer():
        priced = {"unit_cost": draw.randint(2, 6) / 2}
        installed = {"capacity": draw.randint(2, 9) * 10}
        limited = {"max_capacity": installed["capacity"] + draw.randint(1, 9) * 10}
        mixed = draw.choice([priced, installed, priced | installed, priced | installed | limited])
        return {"buy": priced, "installed": installed, "mixed": mixed}[use]

    links = [Link(id=f"L{n}", a=a, b=b, **offer()) for n, (a, b) in enumerate(ends)]
    if use == "mixed":
        links[0] = links[0].replace(unit_cost=1)
    pairs = [draw.sample(nodes, 2) for _ in range(3)]
    demands = [
        Demand(id=f"D{n}", source=a, target=b, volume=draw.randint(1, 9) * 10)
        for n, (a, b) in enumerate(pairs)
    ]
    return Network(links=links, demands=demands, directed=seed % 3 == 0)


def random_states(seed, kind):
    draw = random.Random(seed)

    def fade():
        return draw.choice([0.2, 0.3, 0.5, 0.7])

    if kind == "uniform":
        return States.uniform(fade(), (1, 0.95, 0.8)[: draw.randint(2, 3)])
    if kind == "tiers":
        sizes = draw.choice([(1, 2), (1, 2), (2,), (1, 3), (1, 2, 3)])
        return States(tiers=[Tier(links=k, fade=fade(), keep=1.05 - k / 20) for k in sizes])
    if kind == "cuts":
        return States(tiers=[Tier(links=1, fade=1, keep=0.6), Tier(links=2, fade=0.3, keep=0.9)])
    if kind == "polytope":
        counts = draw.choice([7, 7, 5]), draw.randint(1, 2), 1
        availability = 1, 1 - fade() / 2, 1 - fade()
        return States(
            polytope=Polytope(counts=counts, availability=availability, reduction=(0, 0.02, 0.1))
        )
    return States(
        list=[
            State(
                fade={f"L{n}": fade() for n in draw.sample(range(7), draw.randint(1, 4))},
                keep=draw.choice([1, 0.9]),
                shares={f"D{draw.randrange(3)}": draw.choice([0, 0.5, 1])},
            )
            for _ in range(9)
        ]
    )
