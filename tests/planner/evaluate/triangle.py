"""A small sound plan, as a document to tamper with."""


def triangle():
    """100 Mbit/s from A to C, half of it through B, for any one link faded by half."""

    def link(name, capacity):
        return {"id": name, "a": name[0], "b": name[1], "capacity": capacity, "unit_cost": 2}

    def tunnel(name, *links):
        terms = [{"links": [link], "coefficient": -50} for link in links]
        rates = {"nominal": 50, "base": 50}
        return {"id": name, "demand": "D", "links": list(links), **rates, "terms": terms}

    return {
        "format": 1,
        "cost": 300,
        "lower_bound": 300,
        "formula": "affine/simple/path",
        "states": {"tiers": [{"links": 1, "fade": 0.5, "keep": 0.75}]},
        "links": [link("AB", 50), link("BC", 50), link("AC", 50), link("BX", 0), link("XY", 0)],
        "demands": [{"id": "D", "source": "A", "target": "C", "volume": 100}],
        "tunnels": [tunnel("direct", "AC"), tunnel("round", "AB", "BC")],
    }


def tampered(changes):
    """The plan with each value of `changes` put at its place, such as `links.0.capacity`."""
    document = triangle()
    for place, value in changes.items():
        *steps, last = (int(step) if step.isdigit() else step for step in place.split("."))
        holder = document
        for step in steps:
            holder = holder[step]
        holder[last] = value
    return document
