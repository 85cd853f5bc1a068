import pytest

from planner.survival import solve


@pytest.fixture(params=["listed", "unlisted"])
def listing(request, monkeypatch):
    """Run a test twice: the second time as if the paths were too many to list."""
    if request.param == "unlisted":
        monkeypatch.setattr(solve, "minimal_paths", lambda problem: None)
