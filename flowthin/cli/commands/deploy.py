"""`flowthin deploy`: swap the plan of a running controller."""

from flowthin.cli import remote
from flowthin.cli.options import AsJson, PlanFile


def command(
    plan_file: PlanFile,
    grpc: remote.Grpc = remote.DEFAULT_GRPC,
    timeout: remote.Timeout = 120,
    tls_cert: remote.TlsCert = None,
    tls_key: remote.TlsKey = None,
    tls_ca: remote.TlsCa = None,
    as_json: AsJson = False,
) -> None:
    """Swap the running plan, make before break. If that fails, the old one keeps running."""
    from planner.formats import read_plan

    plan = read_plan(plan_file)
    with remote.connect(grpc, remote.tls_from(tls_cert, tls_key, tls_ca), timeout) as client:
        decision = client.deploy(plan)
    remote.conclude(f"deployed {plan_file}", decision, as_json)
