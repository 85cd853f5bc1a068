"""Between the agents' values and their messages, whose fields have the same names."""

from functools import lru_cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

from controller.api.messages import fields_of
from controller.api.v1 import agent_pb2
from controller.core.agent_messages import AgentConfig, AgentReport, QueueConfig

Value = TypeVar("Value")
_ADAPTERS: dict[type, TypeAdapter[Any]] = {}


def encode_config(config: AgentConfig) -> agent_pb2.AgentConfig:
    """Queue by queue: one large call into protobuf would keep the interpreter from an update."""
    message = agent_pb2.AgentConfig(**_without_ports(config))
    for port in config.ports:
        queues = message.ports.add(**vars(port) | {"queues": ()}).queues
        for queue in port.queues:
            queues.add(**vars(queue))
    return message


def decode_config(message: agent_pb2.AgentConfig) -> AgentConfig:
    """Most queues are as in the last config, and are not decoded again."""
    ports = [
        fields_of(port, without="queues")
        | {"queues": [_decode_queue(queue.SerializeToString()) for queue in port.queues]}
        for port in message.ports
    ]
    return _type(AgentConfig).validate_python(
        fields_of(message, without="ports") | {"ports": ports}
    )


@lru_cache(maxsize=2**14)
def _decode_queue(encoded: bytes) -> QueueConfig:
    return _type(QueueConfig).validate_python(fields_of(agent_pb2.QueueConfig.FromString(encoded)))


def encode_report(report: AgentReport) -> agent_pb2.AgentReport:
    message = agent_pb2.AgentReport(**_without_ports(report))
    for port in report.ports:
        message.ports.add(**vars(port) | {"counts": list(map(vars, port.counts))})
    return message


def decode_report(message: agent_pb2.AgentReport) -> AgentReport:
    return _type(AgentReport).validate_python(fields_of(message))


def _without_ports(value: AgentConfig | AgentReport) -> dict[str, Any]:
    return vars(value) | {"ports": ()}


def _type(kind: type[Value]) -> TypeAdapter[Value]:
    if kind not in _ADAPTERS:
        _ADAPTERS[kind] = TypeAdapter(kind)
    return _ADAPTERS[kind]
