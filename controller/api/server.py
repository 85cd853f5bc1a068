"""The gRPC listener: the controller's service, health and reflection."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from controller.api import limits
from controller.api.addresses import listening_address, require_free
from controller.api.agent_service import AgentService
from controller.api.service import Service
from controller.api.tls import server_credentials
from controller.api.v1 import agent_pb2, agent_pb2_grpc, controller_pb2, controller_pb2_grpc
from controller.interface import AgentHost, Controller
from controller.settings import Tls
from planner.errors import InputError

SERVICE_NAME = controller_pb2.DESCRIPTOR.services_by_name["Controller"].full_name
_AGENTS_NAME = agent_pb2.DESCRIPTOR.services_by_name["Agents"].full_name

_PLACE = "`grpc=`"
_GRACE_SECONDS = 0.5
# The surplus answers health checks, and turns calls away with a reason.
_THREADS = sum(limits.OPEN_CALLS.values()) + 32
_OPTIONS = (
    ("grpc.so_reuseport", 0),  # or a second controller would silently get half of the reports
    ("grpc.max_receive_message_length", limits.LARGEST_REQUEST),
    ("grpc.keepalive_time_ms", 30_000),  # frees the calls of clients that have vanished
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ("grpc.http2.bdp_probe", 0),  # a fixed window bounds what a fast stream can queue up
)


@contextmanager
def serve(
    controller: Controller,
    address: str,
    tls: Tls | None = None,
    insecure: bool = False,
    *,
    agents: AgentHost | None = None,
) -> Iterator[str]:
    """Answer on `address` for the time of the block. Yields it, with the port chosen for 0."""
    where = listening_address(address, _PLACE, tls=tls is not None, insecure=insecure)
    credentials = server_credentials(tls) if tls else None
    require_free(where, _PLACE)
    with ThreadPoolExecutor(_THREADS, thread_name_prefix="grpc") as threads:
        server = grpc.server(threads, options=_OPTIONS, maximum_concurrent_rpcs=_THREADS)
        controller_pb2_grpc.add_ControllerServicer_to_server(Service(controller), server)
        if agents:
            agent_pb2_grpc.add_AgentsServicer_to_server(AgentService(agents), server)
        checks = _add_health_and_reflection(server, [_AGENTS_NAME] if agents else [])
        try:
            if credentials:
                port = server.add_secure_port(str(where), credentials)
            else:
                port = server.add_insecure_port(str(where))
        except RuntimeError:
            raise InputError(f"cannot listen on {where}", place=_PLACE) from None
        server.start()
        try:
            yield str(replace(where, port=port))
        finally:
            checks.enter_graceful_shutdown()
            server.stop(_GRACE_SECONDS).wait()


def _add_health_and_reflection(server: grpc.Server, more: list[str]) -> health.HealthServicer:
    checks = health.HealthServicer()
    checks.set(SERVICE_NAME, health_pb2.HealthCheckResponse.SERVING)
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    names = (SERVICE_NAME, *more, health.SERVICE_NAME, reflection.SERVICE_NAME)
    reflection.enable_server_reflection(names, server)
    return checks
