"""Write a plan's JSON piece by piece, since a long plan's is far larger than its routes."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping

from lomp_planner.plans.plan import Plan
from lomp_planner.plans.runs import Rows, Runs


def json_pieces(plan: Plan) -> Iterator[str]:
    """Together, these are ``json.dumps(plan.to_dict())``. None is longer than one route."""
    outline = json.dumps(plan.outline(), allow_nan=False)
    if not plan.robots:
        yield outline
        return
    head, _, tail = outline.partition('"robots": {')
    before = head + '"robots": {'
    for name, route in plan.robots.items():
        runs, names = route.runs, plan.own_names.get(name, {})
        yield f'{before}{json.dumps(name)}: {{"prefix": [{_stops(runs, runs.prefix, names)}], '
        yield f'"suffix": [{_stops(runs, runs.suffix, names)}]}}'
        before = ", "
    yield tail


def _stops(runs: Runs, rows: Rows, own_names: Mapping[str, str]) -> str:
    heads = [f'{{"vertex": {json.dumps(own_names.get(name, name))}, "t": ' for name in runs.names]
    actions = [f', "action": {json.dumps(action)}' if action else "" for action in runs.actions]
    jobs = [f', "job": {json.dumps(job)}' if job else "" for job in runs.jobs]
    stops = []
    for vertex, t, action, waits, job in rows.tolist():
        head = heads[vertex]
        stops.append(f"{head}{t}{actions[action]}{jobs[job]}}}")
        if waits:
            stops.append(head + f"}}, {head}".join(map(str, range(t + 1, t + waits + 1))) + "}")
    return ", ".join(stops)
