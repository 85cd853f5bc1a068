"""The alert rules and the dashboard's queries, run by Prometheus's promtool on real scrapes."""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from controller.api.metrics import render
from controller.core.status import DirectionStatus, Role, SwitchState
from tests.controller.api.fake import sample_status

FOLDER = Path(__file__).parents[1] / "monitoring"
RULES = yaml.safe_load((FOLDER / "alerts.yaml").read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((FOLDER / "dashboard.json").read_text())
MINUTES = 10


def troubled():
    status = sample_status()
    unheard = (DirectionStatus("Port", 200.0, 0.0, "snmp", None, stale=True),)
    links = (status.links[0], replace(status.links[1], directions=unheard))
    return replace(status, links=links, inside_plan=False)


def healthy():
    status = sample_status()
    return replace(
        status,
        links=(replace(status.links[0], directions=status.links[0].directions[1:]),),
        demands=tuple(replace(demand, kept=True) for demand in status.demands),
        switches=tuple(replace(switch, state=SwitchState.READY) for switch in status.switches),
        errors={},
    )


def scrapes(status, since=0):
    """What Prometheus stores if the controller answers so from minute `since` on."""
    for family in text_string_to_metric_families(render(status).decode()):
        for sample in family.samples:
            labels = sample.labels | {"job": "flowthin", "instance": "hq"}
            selector = ",".join(f"{key}={json.dumps(value)}" for key, value in labels.items())
            values = "_ " * since + f"{sample.value}+0x{MINUTES - since}"
            yield {"series": f"{sample.name}{{{selector}}}", "values": values}


@pytest.fixture
def assert_queries(tmp_path):
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    if not (promtool := shutil.which("promtool", path=folders)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no `promtool` on PATH")

    def run(series, samples_by_query):
        checks = [
            {"expr": query, "eval_time": f"{MINUTES}m", "exp_samples": samples}
            for query, samples in samples_by_query.items()
        ]
        test = {"interval": "1m", "input_series": list(series), "promql_expr_test": checks}
        suite = {"rule_files": [str(FOLDER / "alerts.yaml")], "tests": [test]}
        (file := tmp_path / "suite.yaml").write_text(yaml.safe_dump(suite))
        ran = subprocess.run([promtool, "test", "rules", file], capture_output=True, text=True)
        assert ran.returncode == 0, ran.stdout + ran.stderr

    return run


def firing(*alerts):
    query = 'count by (alertname, link, demand, switch, kind) (ALERTS{alertstate="firing"})'
    labels = (f'{{alertname="Flowthin{name}",{about}}}' for name, about in alerts)
    return {query: [{"labels": each, "value": 1} for each in labels]}


ON_LINKS = [
    ("OutsidePlan", ""),
    ("LinkCut", 'link="L2"'),
    ("LinkNeverReported", 'link="L2"'),
    ("LinkStale", 'link="L1"'),
]
CASES = {
    "healthy": (lambda: scrapes(healthy()), []),
    "troubled": (
        lambda: scrapes(troubled()),
        [*ON_LINKS, ("SwitchNotReady", 'switch="Port"'), ("PromiseBroken", 'demand="D1"')],
    ),
    "shadow": (
        lambda: scrapes(replace(troubled(), shadow=True, switches=())),
        [*ON_LINKS, ("PromiseThreatened", 'demand="D1"')],
    ),
    "a first error": (
        lambda: scrapes(replace(healthy(), errors={"record_failed": 1}), since=8),
        [("Errors", 'kind="record_failed"')],
    ),
    "a standby without etcd": (
        lambda: scrapes(replace(troubled(), role=Role.STANDBY, etcd_reachable=False)),
        [("NoLeader", ""), ("EtcdLost", "")],
    ),
    "a lone leader": (
        lambda: scrapes(replace(healthy(), etcd_reachable=True)),
        [("NoStandby", "")],
    ),
    "down": (lambda: [{"series": 'up{job="flowthin"}', "values": "0+0x10"}], [("Down", "")]),
}


@pytest.mark.parametrize("case", CASES)
def test_just_the_right_alerts_fire(assert_queries, case):
    series, alerts = CASES[case]
    assert_queries(series(), firing(*alerts))


def test_every_alert_is_tested():
    tested = {f"Flowthin{name}" for _, alerts in CASES.values() for name, _ in alerts}
    assert {rule["alert"] for rule in RULES} == tested


def test_every_query_of_the_dashboard_has_an_answer(assert_queries):
    queries = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
    queries += re.findall(r"label_values\((.*?), \w+\)", str(DASHBOARD["templating"]))
    values = {"instance": "hq", "link": "L1", "__rate_interval": "5m"}
    filled = [re.sub(r"\$(\w+)", lambda variable: values[variable[1]], each) for each in queries]
    some = [{"labels": "{}", "value": 1}]
    assert_queries(scrapes(troubled()), {f"count({query}) > bool 0": some for query in filled})
