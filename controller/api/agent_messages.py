"""Between the agents' values and their messages, whose fields have the same names."""

from functools import cache
from typing import Any

from pydantic import TypeAdapter

from controller.api.messages import fields_of
from controller.api.v1 import agent_pb2
from controller.core.agent_messages import AgentConfig, AgentReport


def encode_config(config: AgentConfig) -> agent_pb2.AgentConfig:
    """Queue by queue: one large call into protobuf would keep the interpreter from an update."""
    message = agent_pb2.AgentConfig(**_without_ports(config))
    for port in config.ports:
        queues = message.ports.add(**vars(port) | {"queues": ()}).queues
        for queue in port.queues:
            queues.add(**vars(queue))
    return message


def decode_config(message: agent_pb2.AgentConfig) -> AgentConfig:
    return _config_type().validate_python(fields_of(message))


def encode_report(report: AgentReport) -> agent_pb2.AgentReport:
    message = agent_pb2.AgentReport(**_without_ports(report))
    for port in report.ports:
        message.ports.add(**vars(port) | {"counts": list(map(vars, port.counts))})
    return message


def decode_report(message: agent_pb2.AgentReport) -> AgentReport:
    return _report_type().validate_python(fields_of(message))


def _without_ports(value: AgentConfig | AgentReport) -> dict[str, Any]:
    return vars(value) | {"ports": ()}


@cache
def _config_type() -> TypeAdapter[AgentConfig]:
    return TypeAdapter(AgentConfig)


@cache
def _report_type() -> TypeAdapter[AgentReport]:
    return TypeAdapter(AgentReport)
