from tests.testbed.conftest import machine  # noqa: F401
