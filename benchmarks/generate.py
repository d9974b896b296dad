"""Write missions of each kind that the benchmark measures, with their maps, from a seed.

Each function returns a mission as data. One on a grid takes the path at which to save its map.
"""

import argparse
import math
import random
from functools import partial
from pathlib import Path

import floors
import yaml
from floors import Grid

CARRY = ["G(pick -> X(!pick U drop))", "G(drop -> X(!drop U pick))"]
# A battery lasts six hours, and charges in 45 minutes.
BATTERY = {"when": "charge", "every": 6 * 3600, "each_robot": True}
CHARGING_SECONDS = 45 * 60


def carrying(chance: random.Random, path: Path, grid: Grid, robots: int) -> dict:
    """Robots carry from three shelves to one place, as often as they can."""
    drop, *cells = chance.sample(grid.names(), 4 + robots)
    labels = {drop: {"labels": ["drop"]}} | {cell: {"labels": ["pick"]} for cell in cells[:3]}
    return {
        "map": grid.save(path) | {"vertices": labels},
        "robots": _team(cells[3:]),
        "each_robot": CARRY,
        "optimize": "drop",
        "avoid_collisions": True,
    }


def supplying(chance: random.Random, path: Path, grid: Grid, robots: int, stations: int) -> dict:
    """Robots keep several stations supplied. Picking and dropping take seconds."""
    cells = chance.sample(grid.names(), 3 * stations + robots)
    return {
        "map": grid.save(path),
        "robots": _team(cells[3 * stations :]),
        "actions": {
            "pick": {"at": cells[: 2 * stations], "time": 3},
            "drop": {"at": cells[2 * stations : 3 * stations], "time": 2},
        },
        "each_robot": CARRY,
        "optimize": {"each": "drop"},
        "avoid_collisions": True,
    }


def path_finding(chance: random.Random, floor: dict, cells: list[str], robots: int) -> dict:
    """Each robot drives to a goal of its own, and stays there. ``floor`` is the mission's `map`."""
    starts, goals = chance.sample(cells, robots), chance.sample(cells, robots)
    return {
        "map": floor,
        "robots": _team(starts),
        "formula": [f"F G r{at}.{goal}" for at, goal in enumerate(goals)],
        "optimize": f"r0.{goals[0]}",
        "avoid_collisions": True,
    }


def resting(chance: random.Random, path: Path, grid: Grid, robots: int) -> dict:
    """Path finding as the field has it: a goal for each robot, and the least sum of costs."""
    starts, goals = (chance.sample(grid.names(), robots) for _ in range(2))
    team = _team(starts)
    for robot, goal in zip(team.values(), goals, strict=True):
        robot["labels"] = {goal: ["goal"]}
    rules = {"each_robot": "F G goal", "finish": "total_time", "avoid_collisions": True}
    return {"map": grid.save(path), "robots": team} | rules


def ordering(
    chance: random.Random, path: Path, grid: Grid, robots: int, rate: float, count: int = 300
) -> dict:
    """Deliveries, of which ``rate`` are released in each tick. At 0, all are at once."""
    jobs = {f"j{at}": {"steps": chance.sample(grid.names(), 2)} for at in range(count)}
    for at, job in enumerate(jobs.values() if rate else ()):
        job["release"] = int(at / rate)
    return {
        "map": grid.save(path),
        "robots": _team(chance.sample(grid.names(), robots)),
        "jobs": jobs,
        "finish": "service_time" if rate else "makespan",
        "avoid_collisions": True,
    }


def patrol(chance: random.Random, junctions: int, robots: int) -> dict:
    """Robots that may share a lane watch every junction of a road network."""
    floor = floors.roads(chance, junctions, spacing=6)
    team = _team(chance.sample(list(floor["vertices"]), robots))
    return {"map": floor, "robots": team, "optimize": {"each": True}}


def gathering(chance: random.Random, junctions: int, robots: int) -> dict:
    """The paper's mission on a road network: gather at two places, and upload in between."""
    floor = floors.roads(chance, junctions, spacing=3)
    upload, *gathers = chance.sample(list(floor["vertices"]), 3)
    floor["vertices"][upload]["labels"] = ["upload"]
    for vertex in gathers:
        floor["vertices"][vertex]["labels"] = ["gather"]
    return {
        "map": floor,
        "robots": {f"r{at}": {"start": upload} for at in range(robots)},
        "each_robot": "G(gather -> X(!gather U upload))",
        "formula": [f"G F {vertex}" for vertex in gathers],
        "optimize": "gather",
    }


def milk_run(
    chance: random.Random, path: Path, grid: Grid, robots: int, stations: int, takts: bool = False
) -> dict:
    """A real site: robots with batteries bring each station the parts from a rack of its own.

    Stations differ in weight. With ``takts`` they have deadlines, and the first is the objective.
    """
    chargers = 1 + robots // 5
    bays = chance.sample(grid.names(bays=True), robots + chargers + 1 + stations)
    starts, docks = bays[:robots], bays[robots : robots + chargers]
    empties, *swaps = bays[robots + chargers :]
    racks = chance.sample(grid.names(), stations)
    weights = [chance.choice((1, 2, 3, 6)) for _ in swaps]
    work = {"pick": chance.randint(20, 40), "swap": chance.randint(40, 60), "unload": 20}
    mission = {
        "tick": 1,
        "map": grid.save(path),
        "robots": _team(starts, radius=0.35),
        "actions": {
            "pick": {"at": racks, "time": work["pick"]},
            "swap": {"at": swaps, "time": work["swap"]},
            "unload": {"at": empties, "time": work["unload"]},
            "charge": {"at": docks, "time": CHARGING_SECONDS},
        },
        "each_robot": [
            "!(swap | unload) W pick",
            *(
                f"G(pick@{rack} -> X(!(pick | swap | unload) U swap@{station}))"
                for rack, station in zip(racks, swaps, strict=True)
            ),
            "G(swap -> X(!(pick | swap) U unload))",
            "G(unload -> X(!(swap | unload) W pick))",
        ],
        "optimize": [
            {"when": f"swap@{station}", "weight": weight}
            for station, weight in zip(swaps, weights, strict=True)
        ],
        "deadlines": [BATTERY],
        "avoid_collisions": True,
    }
    if takts:
        # Half of the robots could keep these, and so could the one place for empties.
        trip = sum(work.values()) + 2 * (grid.width + grid.height)
        beat = max(trip / max(1, robots // 2), 2 * work["unload"], 3 * work["swap"] / stations)
        cycle = 6 * math.ceil(beat * sum(weights) / 6)
        mission["optimize"] = f"swap@{swaps[0]}"
        mission["deadlines"] += [
            {"when": f"swap@{station}", "every": cycle // weight, "first": cycle + 900}
            for station, weight in zip(swaps, weights, strict=True)
        ]
    return mission


def guarding(chance: random.Random, junctions: int, robots: int) -> dict:
    """A real site: robots with batteries and bodies watch the junctions of a road network."""
    floor, chargers = floors.roads(chance, junctions, spacing=8), 1 + robots // 5
    vertices, bays = floor["vertices"], []
    for vertex in vertices.values():
        vertex["labels"] = ["point"]
    for junction in chance.sample(list(vertices), robots + chargers):
        x, y = vertices[junction]["position"]
        bays.append(f"bay{len(bays)}")
        vertices[bays[-1]] = {"position": [round(x + 1.8, 1), round(y + 1.8, 1)]}
        floor["edges"].append({"between": [junction, bays[-1]]})
    return {
        "tick": 1,
        "map": floor,
        "robots": _team(bays[:robots], radius=0.35),
        "actions": {"charge": {"at": bays[robots:], "time": CHARGING_SECONDS}},
        "optimize": {"each": "point"},
        "deadlines": [BATTERY],
        "avoid_collisions": True,
    }


def write_cases(folder: Path, seed: int = 0) -> None:
    """Write all cases. The first word of a name says which section of run.py takes it."""
    chance = random.Random(seed)
    racks, depot = floors.warehouse(4, 5), floors.warehouse(4, 5, aisle=2)
    plant, offices = floors.warehouse(8, 10, aisle=2), floors.rooms(chance, 8)
    on_grids = {
        "crowd-narrow-10": partial(carrying, grid=racks, robots=10),
        "crowd-narrow-50": partial(carrying, grid=racks, robots=50),
        "crowd-offices-12": partial(carrying, grid=offices, robots=12),
        "floor-offices-20": partial(supplying, grid=offices, robots=20, stations=3),
        "floor-store-12": partial(supplying, grid=depot, robots=12, stations=3),
        "floor-plant-100": partial(supplying, grid=plant, robots=100, stations=10),
        "site-narrow-4": partial(milk_run, grid=racks, robots=4, stations=3),
        "site-store-8": partial(milk_run, grid=depot, robots=8, stations=6),
        "site-store-takts-6": partial(milk_run, grid=depot, robots=6, stations=4, takts=True),
        "site-plant-20": partial(milk_run, grid=plant, robots=20, stations=8),
    }
    on_roads = {
        "patrol-roads-1": partial(patrol, junctions=40, robots=1),
        "patrol-roads-4": partial(patrol, junctions=40, robots=4),
        "patrol-roads-10": partial(patrol, junctions=120, robots=10),
        "scale-roads-2": partial(gathering, junctions=60, robots=2),
        "scale-roads-3": partial(gathering, junctions=20, robots=3),
        "fleet-roads-8": partial(gathering, junctions=30, robots=8),
        "site-watch-3": partial(guarding, junctions=25, robots=3),
        "site-watch-6": partial(guarding, junctions=50, robots=6),
    }
    hangar = floors.warehouse(30, 40, aisle=2)
    large = {
        f"large-warehouse-{robots}": partial(
            supplying, grid=hangar, robots=robots, stations=robots // 10
        )
        for robots in (100, 300, 1000)
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, make in on_grids.items():
        save(make(chance, folder / f"{name}.map"), folder / f"{name}.yaml")
    for name, make in on_roads.items():
        save(make(chance), folder / f"{name}.yaml")
    for name, rate in ("orders-store-50", 1), ("orders-store-50-batch", 0):
        save(ordering(chance, folder / f"{name}.map", plant, 50, rate), folder / f"{name}.yaml")
    for name, make in large.items():
        save(make(chance, folder / f"{name}.map"), folder / f"{name}.yaml")
    for name, grid, robots in (
        ("paths-offices-150", offices, 150),
        ("paths-narrow-300", floors.warehouse(12, 20), 300),
        ("paths-store-1000", floors.warehouse(30, 40, aisle=2), 1000),
    ):
        save(resting(chance, folder / f"{name}.map", grid, robots), folder / f"{name}.yaml")
    for robots, count, rate in (
        (1, 3, 0),
        (2, 4, 0.2),
        (2, 6, 0),
        (3, 5, 0.1),
        (3, 7, 0),
        (5, 12, 0),
    ):
        path, grid = folder / f"jobs-{robots}-{count}", floors.warehouse(1 + robots // 2, 2)
        mission = ordering(chance, path.with_suffix(".map"), grid, robots, rate, count)
        save(mission, path.with_suffix(".yaml"))


def save(mission: dict, path: Path) -> Path:
    """Write a mission file."""
    text = yaml.safe_dump(mission, sort_keys=False, default_flow_style=None, width=math.inf)
    path.write_text(text, encoding="utf-8")
    return path


def _team(starts: list[str], **keys: float) -> dict:
    return {f"r{at}": {"start": start, "wait": True, **keys} for at, start in enumerate(starts)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where to write them")
    parser.add_argument("--seed", type=int, default=0, help="another gives other missions")
    options = parser.parse_args()
    write_cases(options.folder, options.seed)
