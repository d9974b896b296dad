"""Odd maps, wide words and large teams."""

import pytest
from support import searches
from support.sites import deliveries, grid, one_way

from lomp_planner import mission_from_dict, plan
from lomp_planner.engine import parameters
from lomp_planner.engine.model.motion import build_motion
from lomp_planner.engine.statespace import explorer
from lomp_planner.errors import LimitReachedError


def ring_mission(size, starts, ticks=1, **keys):
    edges = one_way([f"v{i}" for i in range(size)], ticks)
    robots = {f"r{index}": {"start": f"v{start}"} for index, start in enumerate(starts)}
    return {"map": {"edges": edges}, "robots": robots, "optimize": "v0"} | keys


def any_of(numbers):
    return " | ".join(f"v{number}" for number in numbers)


@pytest.mark.slow
@pytest.mark.parametrize("whole_race", [False, True])
@pytest.mark.parametrize(
    ("document", "cost"),
    [
        pytest.param(ring_mission(7, [0, 1, 2]), 5, id="phases that no robot can change"),
        pytest.param(ring_mission(7, [3, 3]), 7, id="equal starts"),
        pytest.param(ring_mission(3, [0, 1], 4, optimize="true"), 4, id="true as pi"),
        pytest.param(ring_mission(3, [0, 1], optimize="false"), None, id="false as pi"),
        pytest.param(ring_mission(3, [0, 1], formula="false"), None, id="false as a rule"),
        pytest.param(ring_mission(3, [0, 1], optimize="!v0"), 3, id="a negation as pi"),
        pytest.param(ring_mission(3, [0, 1], 10**6), 2 * 10**6, id="edges at the tick limit"),
        pytest.param(ring_mission(80, [0, 3], optimize=any_of(range(70))), 8, id="70 sites"),
        pytest.param(
            ring_mission(70, [0, 30], formula=[f"GF v{i}" for i in range(70)]), 40, id="70 marks"
        ),
        pytest.param(
            ring_mission(70, [0, 30], formula=[f"GF r0.v{i}" for i in range(70)]),
            40,
            id="70 marks of one robot",
        ),
        pytest.param(
            ring_mission(75, range(70), avoid_collisions=True), 6, id="70 robots that keep apart"
        ),
    ],
)
def test_the_cost_on_a_ring(document, cost, whole_race, monkeypatch):
    if whole_race:
        monkeypatch.setattr(parameters, "ENUMERATION_TRIES", 1)
    result = plan(mission_from_dict(document))
    assert (result.status, result.cost) == ("optimal" if cost else "infeasible", cost)


def test_a_large_team_is_seeded_in_short_slices(monkeypatch):
    quotas = []

    def seed(*arguments):
        quotas.append(arguments[-1])
        raise LimitReachedError("one slice is enough")

    mission = mission_from_dict(deliveries(grid(4), "x0y0", "x3y3", ["x1y1"] * 200))
    plan(mission_from_dict(ring_mission(2, [0])))
    monkeypatch.setattr(explorer.kernels, "seed", seed)
    searches.run(mission, searches.windows)
    assert 0 < quotas[0] < 5000


def test_the_tables_of_a_large_map_count_against_the_memory_limit():
    mission = mission_from_dict(deliveries(grid(60), "x0y0", "x3y3", ["x1y1", "x2y2"]))
    before_and_after = []

    def lay_out(worker, team):
        before_and_after.append(worker.memory._used)
        motion = build_motion(team, team.graph, [0, 0])
        before_and_after.append(worker.memory._used - motion.moves.nbytes - motion.legs.nbytes)

    searches.run(mission, lay_out)
    assert 0 < before_and_after[0] <= before_and_after[1]
