import dataclasses

import pytest

from controller.api import messages
from controller.api.v1 import status_pb2
from controller.core import status
from controller.core.reports import Report
from scripts.generate_stubs import STUBS, generate
from tests.controller.api.fake import sample_status


def test_the_stubs_are_current():
    committed = {path.name: path.read_text() for path in STUBS.glob("*_pb2*")}
    assert committed == generate(), "run scripts/generate_stubs.py"


@pytest.mark.parametrize("record", [*filter(dataclasses.is_dataclass, vars(status).values())])
def test_messages_have_the_fields_of_the_status(record):
    fields = getattr(status_pb2, record.__name__).DESCRIPTOR.fields_by_name
    assert set(fields) == {field.name for field in dataclasses.fields(record)}


def test_a_status_survives_the_wire():
    wire = messages.encode_status(sample_status()).SerializeToString()
    assert messages.decode_status(status_pb2.Status.FromString(wire)) == sample_status()


def test_zero_is_not_mistaken_for_absent():
    reports = [
        Report("L1", 0.0, timestamp_ns=0),
        Report("L1", share=0.0, sender="Hill", valid_for=0.0),
        Report("L1"),
    ]
    assert messages.decode_reports(messages.encode_reports(reports)) == reports
