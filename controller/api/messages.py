"""Converts the core's values to and from the API's messages, whose fields have the same names."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from google.protobuf.message import Message
from pydantic import TypeAdapter

from controller.api.limits import REPORTS_PER_REQUEST
from controller.api.v1 import controller_pb2, status_pb2
from controller.core.reports import Report
from controller.core.status import Decision, Role, Status, SwitchState
from planner.errors import InputError

_STATE_NUMBERS = {s: status_pb2.SwitchState.Value(f"SWITCH_STATE_{s.name}") for s in SwitchState}
_STATES = {number: state for state, number in _STATE_NUMBERS.items()}


def encode_reports(reports: Sequence[Report]) -> controller_pb2.ReportRequest:
    request = controller_pb2.ReportRequest()
    for report in reports:
        if report.capacity is not None and report.share is not None:
            raise InputError("give a capacity or a share, not both", place=f"link {report.link!r}")
        try:
            request.reports.add(
                link=report.link,
                capacity=report.capacity,
                share=report.share,
                unknown=True if report.capacity is None and report.share is None else None,
                sender=report.sender,
                timestamp_ns=report.timestamp_ns,
                valid_for=report.valid_for,
            )
        except ValueError as error:
            raise InputError(str(error), place=f"link {report.link!r}") from None
    return request


def decode_reports(request: controller_pb2.ReportRequest) -> list[Report]:
    if not 1 <= len(request.reports) <= REPORTS_PER_REQUEST:
        raise InputError(
            f"a request holds 1 to {REPORTS_PER_REQUEST} reports, not {len(request.reports)}"
        )
    return [_decode_report(report) for report in request.reports]


def _decode_report(message: controller_pb2.CapacityReport) -> Report:
    given = {field.name: value for field, value in message.ListFields()}
    if not (given.pop("unknown", False) or "capacity" in given or "share" in given):
        raise InputError(
            "the report has no value",
            place=f"link {message.link[:200]!r}",
            remedy="set capacity, share or unknown",
        )
    return Report(**{"link": "", **given})


def encode_decision(decision: Decision) -> status_pb2.Decision:
    return status_pb2.Decision(**vars(decision))


def decode_decision(message: status_pb2.Decision) -> Decision:
    return Decision(**fields_of(message))


def encode_status(status: Status) -> status_pb2.Status:
    """Row by row: one large call into protobuf would hold the GIL, and delay updates."""
    message = status_pb2.Status(
        **{name: value for name, value in vars(status).items() if not isinstance(value, tuple)}
    )
    for link in status.links:
        message.links.add(**vars(link) | {"directions": [vars(d) for d in link.directions]})
    for tunnel in status.tunnels:
        message.tunnels.add(**vars(tunnel))
    for demand in status.demands:
        message.demands.add(**vars(demand))
    for switch in status.switches:
        message.switches.add(**vars(switch) | {"state": _STATE_NUMBERS[switch.state]})
    for agent in status.agents:
        parts = {"state": _STATE_NUMBERS[agent.state], "ports": [vars(p) for p in agent.ports]}
        message.agents.add(**vars(agent) | parts)
    message.decisions.extend(map(encode_decision, status.decisions))
    for seconds, count in status.reaction_buckets:
        message.reaction_buckets.add(seconds=seconds, count=count)
    return message


def decode_status(message: status_pb2.Status) -> Status:
    fields = fields_of(message)
    fields["role"] = message.role or Role.LEADER  # an older controller has none
    fields["reaction_buckets"] = [(b.seconds, b.count) for b in message.reaction_buckets]
    for switch in fields["switches"] + fields["agents"]:
        # A state that a newer controller has added is at any rate not "ready".
        switch["state"] = _STATES.get(switch["state"], SwitchState.FAULTY)
    return _status_type().validate_python(fields)


@cache
def _status_type() -> TypeAdapter[Status]:
    return TypeAdapter(Status)


def fields_of(message: Message, without: str = "") -> dict[str, Any]:
    """As plain values; an absent optional field is None."""
    fields: dict[str, Any] = {}
    for field in message.DESCRIPTOR.fields:
        if field.name == without:
            continue
        value = getattr(message, field.name)
        if field.message_type and field.message_type.GetOptions().map_entry:
            value = dict(sorted(value.items()))
        elif field.is_repeated:
            value = list(map(fields_of, value) if field.message_type else value)
        elif field.has_presence and not message.HasField(field.name):
            value = None
        fields[field.name] = value
    return fields
