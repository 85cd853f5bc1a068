"""Answers snmpd's `pass_persist` requests from a JSON file of objects, which may change.

snmpd runs it as a script, so it imports nothing of flowthin.
"""

import json
import sys
from bisect import bisect_right
from pathlib import Path

Oid = tuple[int, ...]


def serve(file: Path) -> None:
    text, objects, order = "", dict[Oid, int | str](), list[Oid]()
    while request := sys.stdin.readline().strip():
        if request == "PING":
            print("PONG", flush=True)
            continue
        oid: Oid | None = _parse(asked := sys.stdin.readline())
        if (newest := file.read_text()) != text:
            text = newest
            objects = {_parse(name): value for name, value in json.loads(text).items()}
            order = sorted(objects)
        if request == "getnext":
            following = bisect_right(order, _parse(asked))
            oid = order[following] if following < len(order) else None
        print(_answer(oid, objects[oid]) if oid in objects else "NONE", flush=True)


def _parse(oid: str) -> Oid:
    return tuple(map(int, oid.strip().strip(".").split(".")))


def _answer(oid: Oid, value: int | str) -> str:
    if isinstance(value, int):
        kind = "integer" if value < 2**31 else "gauge"
    else:
        kind = "objectid" if value.startswith(".1.3.") else "string"
    return f".{'.'.join(map(str, oid))}\n{kind}\n{value}"


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
