"""A sweep as one page with its chart."""

from flowthin.page.document import assemble
from flowthin.sweeping import Sweep


def render_sweep(found: Sweep) -> str:
    """The HTML, which needs no server."""
    title = f"{found.name or 'Network'} · flowthin sweep"
    return assemble("sweep.js", title, found.as_document()).html
