import pytest

from planner.survival import solve, subsets
from planner.survival.problem import Found


@pytest.fixture(params=["searched", "programmed", "unlisted"])
def listing(request, monkeypatch):
    """Run a test on each exact method, as if the network were large enough to call for it."""
    if request.param == "programmed":
        monkeypatch.setattr(subsets._Search, "run", lambda self, bound: Found(self.best, bound))
    if request.param == "unlisted":
        monkeypatch.setattr(solve, "minimal_paths", lambda problem: None)
