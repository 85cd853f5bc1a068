"""Tests that need the kernel datapath and fq_codel. `make test-kernel` runs them."""

from testbed.options import Datapath
from testbed.requirements import chosen_datapath
from tests.testbed.conftest import machine  # noqa: F401

collect_ignore_glob = [] if chosen_datapath() is Datapath.KERNEL else ["test_*.py"]
