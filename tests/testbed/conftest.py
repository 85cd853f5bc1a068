import os

import pytest

from testbed.requirements import obstacle


@pytest.fixture(scope="session")
def machine():
    """A machine that can run the testbed. CI must not pass by skipping."""
    if reason := obstacle():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
