"""The sites of a link list or a map: known by their names, or else by where they are."""

import math
from collections import defaultdict
from itertools import product

from planner.errors import InputError
from planner.formats.draft import Notes, counted
from planner.formats.geography import Place, great_circle_km, is_on_globe
from planner.formats.trees import Entry

SAME_SITE_KM = 0.03
_CONFLICT_KM = 0.5
_FAR_FROM_NULL_KM = 1000.0
_DEGREES_PER_CELL = 0.002


class Sites:
    def __init__(self) -> None:
        self._nodes: dict[str, Entry] = {}
        self._near: dict[tuple[int, int], list[tuple[Place, str]]] = defaultdict(list)
        self._unnamed: list[str] = []
        self._moved: dict[str, None] = {}

    def add(self, name: str, place: Place | None, line: int | None = None) -> str:
        node = self._nodes.setdefault(name, Entry(line, id=name))
        known = _place_of(node)
        if place and known in (None, (0, 0)):
            node["lon"], node["lat"] = place
            self._near[_cell(place)].append((place, name))
        elif place and known and place != (0, 0) and great_circle_km(place, known) > _CONFLICT_KM:
            self._moved[name] = None
        return name

    def take(self, link: Entry, end: str) -> str:
        """The name of the site at one end of `link`, whose position is taken out of the link."""
        lon, lat = link.pop(f"{end}_lon", None), link.pop(f"{end}_lat", None)
        place = None if lon is None or lat is None else (lon, lat)
        if link.get(end) or not place:
            return self.add(link.get(end, ""), place, link.line)
        if not is_on_globe(place):
            raise InputError(
                f"an end of link {link['id']!r} has no name, and {lon:g}, {lat:g} is no "
                "longitude and latitude",
                remedy="give positions in degrees (WGS 84)",
            )
        if not (name := self._nearest(place)):
            name = f"{abs(lat):.4f}{'NS'[lat < 0]}_{abs(lon):.4f}{'EW'[lon < 0]}"
            self._unnamed.append(self.add(name, place, link.line))
        return name

    def finish(self, notes: Notes) -> list[Entry]:
        """The nodes. What was doubtful about their positions goes to `notes`."""
        if self._unnamed:
            notes.assumed.append(
                f"ends within {SAME_SITE_KM * 1000:g} m are one site, "
                f"for {counted('site', self._unnamed)} named by position"
            )
        if self._moved:
            moved = counted("site", list(self._moved))
            notes.assumed.append(f"the first position for {moved} listed at several")
        places = {name: at for name, node in self._nodes.items() if (at := _place_of(node))}
        null = [name for name, place in places.items() if place == (0, 0)]
        others = [great_circle_km(at, (0, 0)) for at in places.values() if at != (0, 0)]
        if null and min(others, default=math.inf) > _FAR_FROM_NULL_KM:
            notes.dropped.append(f"the position 0, 0 of {counted('site', null)}")
            self._nodes |= {name: Entry(self._nodes[name].line, id=name) for name in null}
        return list(self._nodes.values())

    def _nearest(self, place: Place) -> str | None:
        x, y = _cell(place)
        around = product(range(x - 1, x + 2), range(y - 1, y + 2))
        near = [
            (great_circle_km(place, at), name)
            for cell in around
            for at, name in self._near.get(cell, ())
        ]
        return min(near)[1] if near and min(near)[0] <= SAME_SITE_KM else None


def _place_of(node: Entry) -> Place | None:
    return (node["lon"], node["lat"]) if "lon" in node else None


def _cell(place: Place) -> tuple[int, int]:
    return math.floor(place[0] / _DEGREES_PER_CELL), math.floor(place[1] / _DEGREES_PER_CELL)
