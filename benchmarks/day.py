"""The section on a running site: a simulated day of 40 robots in the fleet runtime.

The planner is in this process and the simulated clock waits for it, so a run can be repeated.
"""

import heapq
import itertools
import logging
import random
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
from bench import Bench
from measure import Figures, number, table
from scipy.spatial.distance import pdist

from lomp_planner import mission_from_dict
from lomp_planner.drivers.simulated import SimulatedRobots
from lomp_planner.fleet.fleet import Fleet
from lomp_planner.fleet.planner import Planner
from lomp_planner.fleet.store import Store

ROBOTS, COLUMNS, ROWS, METRES, RADIUS = 40, 16, 10, 6, 0.45
HOUR, PARTS, ALLOWANCE = 3600, 6, 0.2
SECONDS_BETWEEN_JOBS, SECONDS_BETWEEN_FAULTS = 20, 1800
# The most by which memory and the median answer may grow from the second part to the last.
FLAT = 1.5


def day(bench: Bench) -> str:
    """Jobs, misses, the time of an answer and memory, for each sixth of the day."""
    logging.getLogger("lomp_planner.fleet").setLevel(logging.ERROR)
    shift, began = _Day(bench.folder / "day", bench.options.seed), time.perf_counter()
    rows = []
    for _ in range(PARTS):
        rows.append(shift.run(bench.options.hours * HOUR / PARTS))
        print(rows[-1], file=sys.stderr)
    growth = {key: float(rows[-1][key]) / float(rows[1][key]) for key in ("MB", "answer (ms)")}
    bench.faults += [f"{key} grew {by:.2f} times" for key, by in growth.items() if by > FLAT]
    if shift.nearest < 2 * RADIUS:
        bench.faults.append("two robots touched")
    return (
        f"{table(rows)}\n\nFrom the second row to the last, memory changed by a factor of "
        f"{growth['MB']:.2f} and the median answer by {growth['answer (ms)']:.2f}. The nearest "
        f"that two centres came was {shift.nearest:.2f} m, where bodies touch at {2 * RADIUS} m. "
        f"It ran at {shift.fleet.site.now / (time.perf_counter() - began):.0f} times real time."
    )


def plant() -> dict:
    """A grid of aisles with a bay off each junction: a rack, a station, a charger or a space."""
    vertices, edges, kinds = {}, [], itertools.cycle(["rack", "space", "station", "space", "rack"])
    for x, y in itertools.product(range(COLUMNS), range(ROWS)):
        vertices[here := f"x{x}y{y}"] = {"position": [METRES * x, METRES * y]}
        before = [f"x{x - 1}y{y}"] * (x > 0) + [f"x{x}y{y - 1}"] * (y > 0)
        kind = "charger" if y in (0, ROWS - 1) and x % 2 else next(kinds)
        bay = f"{kind}{x}_{y}"
        vertices[bay] = {"position": [METRES * x + 2, METRES * y + 2], "labels": [kind]}
        edges += [{"between": [other, here]} for other in (*before, bay)]
    chance, racks, stations = (
        random.Random(0),
        _named(vertices, "rack"),
        _named(vertices, "station"),
    )
    lines = {
        f"line{n}": _carry(chance.choice(racks), station) | {"repeat": True}
        for n, station in enumerate(chance.sample(stations, 6))
    }
    robot = {"speed": 1.2, "radius": RADIUS, "wait": True}
    return {
        "allowance": ALLOWANCE,
        "avoid_collisions": True,
        "map": {"vertices": vertices, "edges": edges},
        "robots": {
            f"r{n}": robot
            | {"start": start, "battery": {"lasts": 6 * HOUR, "level": level, "idle": 0.2}}
            for n, start in enumerate(chance.sample(_named(vertices, "space"), ROBOTS))
            for level in [round(chance.uniform(0.5, 1), 2)]
        },
        "actions": {
            "pick": {"at": "rack", "time": 20},
            "drop": {"at": "station", "time": 20},
            "charge": {"at": "charger", "time": 2700, "charges": 6 * HOUR},
        },
        "jobs": lines,
        "deadlines": [{"when": line, "every": 300, "first": 400} for line in lines],
    }


class _Day:
    """A third of the jobs have a due time. Each fault is put right some minutes later."""

    def __init__(self, folder: Path, seed: int) -> None:
        document = plant()
        mission, self._chance = mission_from_dict(document), random.Random(seed)
        self._vertices = document["map"]["vertices"]
        self._robots = SimulatedRobots(mission, ALLOWANCE, seed)
        self.fleet = Fleet(mission, self._robots, Planner(), Store(folder))
        self.nearest, self._count, self._answers = np.inf, itertools.count(), []
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._in(5, self._job)
        self._in(SECONDS_BETWEEN_FAULTS / 2, self._fault)

    def run(self, seconds: float) -> Figures:
        fleet, before = self.fleet, self._totals()
        end, self._answers = fleet.site.now + seconds, []
        while fleet.site.now < end:
            if self._agenda[0][0] <= fleet.site.now:
                heapq.heappop(self._agenda)[-1]()
            else:
                fleet.simulate(min(self._agenda[0][0], end))
                places = [body.position for body in self._robots.bodies.values()]
                self.nearest = min(self.nearest, pdist(places).min())
        median, most = np.percentile(self._answers or [0], [50, 99])
        return {
            "until (h)": number(end / HOUR, 1),
            **{key: count - before[key] for key, count in self._totals().items()},
            "answer (ms)": f"{median * 1000:.0f}",
            "99 in 100": number(most, times=1000),
            "MB": f"{psutil.Process().memory_info().rss / 2**20:.0f}",
        }

    def _totals(self) -> dict[str, int]:
        self.fleet.commit()
        status = self.fleet.status
        totals = {k: status.totals[k] for k in ("done", "late", "refused", "failed", "plans")}
        return totals | {
            "takts kept": sum(takt.count - takt.missed for takt in status.takts),
            "missed": sum(takt.missed for takt in status.takts),
        }

    def _in(self, seconds: float, do: Callable[[], object]) -> None:
        heapq.heappush(self._agenda, (self.fleet.site.now + seconds, next(self._count), do))

    def _job(self) -> None:
        """The answer that is timed is a promise or a refusal, up to its being on disk."""
        chance, fleet = self._chance, self.fleet
        job = _carry(*(chance.choice(_named(self._vertices, k)) for k in ("rack", "station")))
        job |= {"due": chance.randrange(240, 600)} if chance.random() < 1 / 3 else {}
        began, answer = time.perf_counter(), fleet.commands.submit(f"j{next(self._count)}", job, "")
        while not answer.done():
            fleet.simulate(fleet.site.now + 0.1)
        fleet.commit()
        self._answers += [time.perf_counter() - began] * ("due" in job)
        self._in(chance.expovariate(1 / SECONDS_BETWEEN_JOBS), self._job)

    def _fault(self) -> None:
        chance, commands = self._chance, self.fleet.commands
        bodies = self._robots.bodies.values()
        body = chance.choice([each for each in bodies if each.is_busy] or [*bodies])
        x, y = chance.randrange(COLUMNS - 1), chance.randrange(ROWS)
        lane = {"between": [f"x{x}y{y}", f"x{x + 1}y{y}"]}
        match kind := chance.choice(["fault", "silent", "failure", "closure"]):
            case "closure":
                commands.close(lane, "")
                self._in(600, lambda: commands.open(lane, ""))
            case "failure":
                body.failure = "the load has slipped"
            case _:
                setattr(body, kind, {"fault": "its drive has failed", "silent": True}[kind])
                self._in(180, lambda: setattr(body, kind, {"fault": "", "silent": False}[kind]))
        self._in(SECONDS_BETWEEN_FAULTS, self._fault)


def _named(vertices: dict, kind: str) -> list[str]:
    return [name for name in vertices if name.startswith(kind)]


def _carry(source: str, target: str) -> dict:
    return {"steps": [{"do": "pick", "at": source}, {"do": "drop", "at": target}]}
