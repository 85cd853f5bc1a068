import pytest

from planner.model.backups import WORKING, Detours
from planner.model.plan import Plan

# Links are named after their ends. The tunnels run s-m-d, and d-m.
LINKS = ["sm", "sa", "am", "md", "mb", "bd", "sd"]


def detours(*backups):
    plan = Plan(
        links=[{"id": name, "a": name[0], "b": name[1]} for name in LINKS],
        demands=[
            {"id": "long", "source": "s", "target": "d", "volume": 1},
            {"id": "short", "source": "d", "target": "m", "volume": 1},
        ],
        tunnels=[
            {"id": "long", "demand": "long", "links": ["sm", "md"], "nominal": 1, "base": 1},
            {"id": "short", "demand": "short", "links": ["md"], "nominal": 1, "base": 1},
        ],
        backups=backups,
    )
    return Detours(plan), *plan.tunnels


def test_a_bypass_is_followed_in_the_direction_of_the_tunnel():
    rule, long, short = detours({"link": "md", "links": ["mb", "bd"]})
    assert rule.route(long, set()) == ("sm", "md")
    assert rule.route(long, {"md"}) == ("sm", "mb", "bd")
    assert rule.route(short, {"md"}) == ("bd", "mb")
    assert rule.choice(long, {"md"}) == WORKING


def test_a_bypass_that_turns_back_crosses_a_link_twice():
    rule, long, _ = detours({"link": "md", "links": ["sm", "sd"]})
    assert rule.route(long, {"md"}) == ("sm", "sm", "sd")


def test_a_backup_is_not_repaired_but_the_next_one_takes_over():
    first, repair = {"link": "md", "links": ["sm", "sd"]}, {"link": "sm", "links": ["sa", "am"]}
    rule, _, short = detours(first, repair)
    assert rule.route(short, {"md", "sm"}) is None
    rule, long, _ = detours(first, repair, {"link": "md", "links": ["mb", "bd"]})
    assert rule.route(long, {"md", "sm"}) == ("sa", "am", "mb", "bd")


@pytest.mark.parametrize(
    ("cut", "choice"),
    [({"sa"}, WORKING), ({"sm"}, 1), ({"md"}, 2), ({"sm", "md"}, 3), ({"sm", "md", "sd"}, None)],
)
def test_the_head_end_takes_the_first_whole_backup_that_answers_the_cut(cut, choice):
    rule, long, _ = detours(
        {"tunnel": "long", "links": ["sa", "am", "md"], "when": ["sm"]},
        {"tunnel": "long", "links": ["sm", "mb", "bd"], "when": ["md"]},
        {"tunnel": "long", "links": ["sd"]},
    )
    assert rule.choice(long, cut) == choice
    assert rule.route(long, cut) == (None if choice is None else rule.paths(long)[choice])


def test_a_backup_for_another_cut_is_not_used():
    rule, long, _ = detours({"tunnel": "long", "links": ["sd"], "when": ["sm"]})
    assert rule.route(long, {"md"}) is None


def test_local_repair_comes_before_the_head_end():
    rule, long, _ = detours(
        {"tunnel": "long", "links": ["sd"]}, {"link": "sm", "links": ["sa", "am"]}
    )
    assert rule.route(long, {"sm"}) == ("sa", "am", "md")
    assert rule.route(long, {"sm", "sa"}) == ("sd",)


def test_formulas_feel_a_cut_only_where_a_tunnel_is_lost():
    rule, long, short = detours({"tunnel": "long", "links": ["sd"]})
    assert rule.felt({"sm", "sa"}) == set()
    assert rule.felt({"sm", "md"}) == {"md"}
    assert rule.excused(long, {"md", "sa"}) == {"md"}
    assert rule.excused(short, {"md"}) == set()
