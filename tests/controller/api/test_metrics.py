from dataclasses import replace

from prometheus_client.parser import text_string_to_metric_families

from controller.api.metrics import render
from tests.controller.api.fake import sample_status


def scrape(status):
    return {
        (sample.name.removeprefix("flowthin_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(render(status).decode())
        for sample in family.samples
    }


def test_prometheus_reads_the_status():
    expected = {
        ("ready",): 0,
        ("link_capacity_mbps", "L1", "Hill"): 40,
        ("link_capacity_mbps", "L1", "Port"): 100,
        ("link_cut", "L2"): 1,
        ("tunnel_rate_mbps", "D1", "Thin"): 20,
        ("tunnel_measured_mbps", "D1", "Thin"): 0,
        ("tunnel_dropped_packets_total", "D1", "Thin"): 17,
        ("demand_promise_kept", "D1"): 0,
        ("switch_state", "faulty", "Port"): 1,
        ("switch_state", "ready", "Port"): 0,
        ("errors_total", "gnmi_value"): 3,
        ("reaction_seconds_bucket", "0.01"): 6,
        ("reaction_seconds_bucket", "+Inf"): 7,
        ("reaction_seconds_count",): 7,
        ("reaction_seconds_sum",): 0.25,
    }
    assert expected.items() <= scrape(sample_status()).items()


def test_what_is_not_known_is_left_out():
    samples = scrape(sample_status())
    assert ("tunnel_measured_mbps", "D1", "T1") not in samples
    assert ("link_report_age_seconds", "L1", "Port") not in samples


def test_names_stay_names():
    name, status = 'Łódź"} 1\nforged{a="\\', sample_status()
    status = replace(status, demands=(replace(status.demands[0], id=name),))
    assert scrape(status)["demand_rate_mbps", name] == 29


def test_control_characters_are_spelled_out():
    status = sample_status()
    status = replace(status, demands=(replace(status.demands[0], id="D\x1b[2J\r\0"),))
    assert scrape(status)["demand_rate_mbps", r"D\x1b[2J\r\x00"] == 29
