"""What help adds to the options: examples of each command, and the terms that it uses."""

EXAMPLES = {
    "demo": ["sudo flowthin demo", "flowthin demo --save example"],
    "emulate": [
        "sudo flowthin emulate plan.json",
        "sudo flowthin emulate plan.json --trace storm.csv --enforce queues",
    ],
    "inspect": [
        "flowthin inspect topohub:sndlib/polska",
        'flowthin inspect links.xlsx --map capacity="Licensed rate" --unit-of km=m',
    ],
    "convert": [
        "flowthin convert links.csv --traffic demands.csv -o network.yaml",
        "flowthin convert plan.json -o map.kml",
    ],
    "trace": [
        "flowthin trace storm network.yaml --duration 6h -o storm.csv",
        "flowthin trace levels rsl.csv --network links.csv --silence down -o trace.csv",
        "flowthin trace rain gauge.csv --network links.csv --unit mm -o trace.csv",
    ],
    "plan": [
        "flowthin plan network.yaml --fade 50% --formula bottleneck -o plan.json",
        "flowthin plan network.yaml --trace trace.csv --availability 99.9% --per-demand",
        "flowthin plan links.csv --traffic demands.csv --climate --availability 99.99%",
    ],
    "compare": ["flowthin compare network.yaml --fade 40% --keep 100%,95%"],
    "sweep": ["flowthin sweep network.yaml --availability 99.9% --availability 99.99%"],
    "protect": ["flowthin protect plan.json --scheme link -o protected.json"],
    "survive": ["flowthin survive network.yaml Hill Port --objective paths"],
    "share": ["flowthin share network.yaml --fairness proportional --budget 1000"],
    "layers": ["flowthin layers ring.yaml --scheme rbl --budget 4000"],
    "verify": ["flowthin verify plan.json"],
    "replay": ["flowthin replay plan.json trace.csv", "flowthin replay plan.json --climate"],
    "report": ["flowthin report plan.json --trace trace.csv -o report.html"],
    "probe": ["flowthin probe 192.0.2.1 --community-file radios.community"],
    "inventory": ["flowthin inventory plan.json -o inventory.yaml"],
    "run": [
        "flowthin run plan.json --inventory inventory.yaml --check",
        "flowthin run plan.json --inventory inventory.yaml --http 127.0.0.1:8080",
    ],
    "agent": ["sudo flowthin agent --node Hill"],
    "deploy": ["flowthin deploy new-plan.json"],
    "capacity": ["flowthin capacity L1 240", "flowthin capacity L1 60% --from Hill"],
    "status": ["flowthin status", "flowthin status --json"],
    "watch": ["flowthin watch"],
}

TERMS = {
    "demand": "Traffic between two sites, in Mbit/s.",
    "fade": "The share of its capacity that a link loses, in rain or fog.",
    "states": "The sets of fades that a plan is made for.",
    "promise": "The rate that a demand is sure to get in those states.",
    "tunnel": "A fixed route that carries part of a demand.",
    "formula": "The rule that gives a tunnel's rate from the links' capacities.",
    "thinning": "Lowering tunnels' rates as links fade, without moving them.",
    "bound": "A cost that no plan of the kind can beat.",
    "trace": "A history of link capacities, as a table.",
    "availability": "The share of the time in which a promise is kept.",
    "backup": "A detour that a switch takes by itself when a link dies.",
    "risk": "The expected loss from failures; or a cause that several links share.",
    "refinement": "Sharing out the capacity that the formulas leave unused.",
    "inventory": "The file that says which switch and port is which node and link.",
}
"""A command's help explains those that it uses."""
