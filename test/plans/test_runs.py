import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest

from lomp_planner import Plan, Route, Status, Stop
from lomp_planner.plans.plan_file import parse_plan
from lomp_planner.plans.plan_json import json_pieces

SPELT = Route(
    (Stop("a", 0), Stop("a", 1)),
    (Stop("a", 2), Stop("c", 5), Stop("c", 9, "pick"), Stop("c", 10), Stop("c", 11)),
)


def compact():
    suffix = np.array([[0, 2, 0, 0], [2, 5, 0, 0], [2, 9, 1, 2]])
    return Route.from_runs(["a", "b", "c"], [None, "pick"], np.array([[0, 0, 0, 1]]), suffix)


def test_a_route_from_runs_behaves_as_one_from_stops():
    assert compact() == SPELT
    assert hash(compact()) == hash(SPELT)
    assert repr(compact()) == repr(SPELT)
    assert compact().prefix + compact().suffix[1:] == SPELT.prefix + SPELT.suffix[1:]
    assert pickle.loads(pickle.dumps(compact())) == copy.deepcopy(compact()) == SPELT
    assert dataclasses.replace(compact(), prefix=()) == Route((), SPELT.suffix)
    assert dataclasses.asdict(compact()) == dataclasses.asdict(SPELT)
    with pytest.raises(dataclasses.FrozenInstanceError):
        compact().prefix = ()


def test_waits_are_one_row_and_do_not_reach_across_the_start_of_the_suffix():
    assert SPELT.runs.rows.tolist() == compact().runs.rows.tolist()
    assert (SPELT.runs.names, SPELT.runs.loop) == (("a", "c"), 1)


def test_a_long_wait_is_not_spelt_out_unasked():
    route = Route.from_runs(["a"], [None], np.empty((0, 4), int), np.array([[0, 0, 0, 10**12]]))
    assert route.prefix == ()
    assert len(pickle.dumps(route)) < 1000


def test_a_wait_that_serves_a_job_has_its_own_row_and_survives_the_json():
    rows = [[0, 0, 0, 1, 0], [0, 2, 0, 1, 1], [0, 7, 1, 0, 1]]
    route = Route.from_runs(["a"], [None, "pick"], [], rows, jobs=[None, "line"])
    waits = [Stop("a", 0), Stop("a", 1), Stop("a", 2, job="line"), Stop("a", 3)]
    assert route.suffix == (*waits, Stop("a", 7, "pick", "line"))
    assert Route((), route.suffix).runs.rows.tolist() == rows
    plan = Plan(Status.OPTIMAL, cost=0, lower_bound=0, period=8, robots={"r": route})
    text = "".join(json_pieces(plan))
    assert text == json.dumps(plan.to_dict())
    assert '{"vertex": "a", "t": 7, "action": "pick", "job": "line"}' in text
    assert parse_plan(text) == plan
