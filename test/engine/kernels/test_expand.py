"""The kernels that generate the team's states, on two robots and a ring of three vertices."""

import numpy as np
import pytest
from support.searches import run

from lomp_planner import mission_from_dict
from lomp_planner.engine.bounds.demands import find_demands
from lomp_planner.engine.exact.windows import Window
from lomp_planner.engine.model.motion import build_motion
from lomp_planner.engine.statespace.explorer import Explorer


def on_the_ring(job, **keys):
    """What ``job(worker, team)`` returns. Robots start on a and b, may wait, and b to c takes 2."""
    edges = [{"from": a, "to": b, "time": 1 + (a == "b")} for a, b in ("ab", "bc", "ca")]
    robots = {name: {"start": start, "wait": True} for name, start in (("r", "a"), ("s", "b"))}
    document, answers = {"map": {"edges": edges}, "robots": robots, "optimize": "a"} | keys, []
    run(mission_from_dict(document), lambda worker, team: answers.append(job(worker, team)))
    return answers[0]


@pytest.mark.parametrize(
    ("keys", "kinds", "states"),
    [
        pytest.param({}, [0, 1], 4 * 4 - 1, id="anywhere, but someone arrives"),
        pytest.param({}, [0, 0], 4 * 5 // 2 - 1, id="sorted"),
        pytest.param({"avoid_collisions": True}, [0, 0], 4 * 3 // 2, id="apart"),
        pytest.param({"formula": "G !c"}, [0, 0], 2, id="nobody passes c"),
        pytest.param(
            {"zones": {"z": {"vertices": ["c"]}}}, [0, 0], 7, id="not both on or towards c"
        ),
    ],
)
def test_expand_finds_each_state_once(keys, kinds, states):
    def count(worker, team):
        motion = build_motion(team, team.graph, kinds)
        explorer = Explorer(worker, motion, team.rulebook, team.own_marks)
        explorer.add_roots([[member.start for member in team.members]])
        explorer.expand()
        return len(explorer.graph()) - 1

    assert on_the_ring(count, **keys) == states


@pytest.mark.parametrize(("cost", "since_pi"), [(1, 0), (4, 3)])
def test_seed_lists_the_states_that_keep_the_windows(cost, since_pi):
    def arrivals(worker, team):
        demands = find_demands(team)
        explorer = Window(worker, team, demands).explore(cost)
        graph = explorer.graph()
        nodes = explorer.arrivals(np.flatnonzero(graph.pi))
        return (demands[0].counts[nodes] & (nodes >= 0)).any(axis=1), graph.since_pi.max()

    someone_on_a, longest = on_the_ring(arrivals)
    assert len(someone_on_a) == 4
    assert someone_on_a.all()
    assert longest == since_pi
