import pytest
import yaml
from support.data import PROJECT
from support.mistakes import GOOD, changed, refusal

from lomp_planner.logic import parser
from lomp_planner.mission import limits
from lomp_planner.mission.loader import mission_from_dict, parse_mission

FORMULA = "formula: G(gather -> F upload)"


def with_robots(count, text=GOOD):
    robots = "\n  ".join(f"r{i}: {{start: dock, speed: {i + 1}}}" for i in range(count))
    return changed("r1: {start: dock}", robots, text)


def test_robots_up_to_the_limit():
    assert len(parse_mission(with_robots(limits.MAX_ROBOTS)).robots) == limits.MAX_ROBOTS
    text = with_robots(limits.MAX_ROBOTS + 1)
    assert "more robots than the limit" in refusal(parse_mission, text)
    assert "more robots than the limit" in refusal(mission_from_dict, yaml.safe_load(text))


def test_ticks_up_to_the_limit():
    longest = parse_mission(changed("time: 3", f"time: {limits.MAX_TICKS}"))
    assert longest.robots[0].edges[0].ticks == limits.MAX_TICKS
    assert "raise `tick`" in refusal(parse_mission, changed("time: 3", "time: 1000001"))


def test_a_speed_so_low_that_the_time_overflows():
    text = changed("start: dock", "start: dock, speed: 1e-320", changed(", time: 3", ""))
    assert "ticks" in refusal(parse_mission, text)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (GOOD + "#" * 2**24, "16 MB"),
        (changed("[0, 0]", f"[{'0,' * limits.MAX_VALUES}]"), "more values"),
        (changed(FORMULA, f"formula: [{'bay,' * (limits.MAX_RULES + 1)}]"), "more formulas"),
        (with_robots(200, changed(FORMULA, f"each_robot: {'bay & ' * 2000}bay")), "together"),
    ],
    ids=["size", "values", "rules", "each_robot"],
)
def test_past_a_limit(text, says):
    assert says in refusal(parse_mission, text)


def test_many_unlike_robots_on_one_map(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TEAM_MAP_SIZE", 10)
    assert "robots.r2: the robots' maps together" in refusal(parse_mission, with_robots(3))


def test_the_manual_states_every_limit():
    page = (PROJECT / "docs" / "design" / "limits.md").read_text(encoding="utf-8")
    values = {name: value for name, value in (vars(limits) | vars(parser)).items() if "MAX" in name}
    for name, value in values.items():
        stated = f"{value // 2**20} MB" if "BYTES" in name else f"{value:,.0f}"
        assert f" {stated} " in page, name
