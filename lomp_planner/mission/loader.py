"""Reading a mission from a file, from text or from Python data."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from lomp_planner.errors import InputError, Place
from lomp_planner.files import MAX_TEXT_BYTES, PathLike
from lomp_planner.logic.vocabulary import Vocabulary
from lomp_planner.mission.action_reader import ACTION, action_names, read_actions
from lomp_planner.mission.condition_reader import DEADLINE, OBJECTIVE, ConditionReader
from lomp_planner.mission.document import Node, from_data, tidy
from lomp_planner.mission.floor_reader import (
    CLOSURE,
    DOOR,
    ZONE,
    check_bodies,
    read_closures,
    read_doors,
    read_zones,
    vehicle_notes,
)
from lomp_planner.mission.job_reader import JOB, JobReader
from lomp_planner.mission.limits import MAX_ALLOWANCE, MAX_ROBOTS, too_many_robots
from lomp_planner.mission.maps.block import MAP, read_labels
from lomp_planner.mission.maps.doubts import speed_notes
from lomp_planner.mission.maps.graph import MapGraph
from lomp_planner.mission.maps.node_link import with_plain_maps
from lomp_planner.mission.maps.reader import MapReader
from lomp_planner.mission.maps.site import imply_labels, one_floor
from lomp_planner.mission.model import Finish, Job, Mission, Robot
from lomp_planner.mission.order_reader import ORDERS
from lomp_planner.mission.robot_reader import ROBOT_HINTS, ROBOT_KEYS, read_robots
from lomp_planner.mission.rule_reader import read_rules
from lomp_planner.mission.schema import (
    FLAG,
    NAMES,
    NON_NEGATIVE,
    POSITIVE,
    Schema,
    by_name,
    described,
    either,
    list_of,
    record,
)
from lomp_planner.mission.sources import Sources
from lomp_planner.mission.variants import check_objectives, with_closures
from lomp_planner.mission.vehicle import check_vehicles
from lomp_planner.mission.yaml_reader import read_document
from lomp_planner.spelling import quoted

FORMAT = 1
MISSION_KEYS = {
    "format": described({"const": FORMAT}, "The version of the mission file's format."),
    "tick": described(POSITIVE, "Seconds. Every edge is rounded up to whole ticks.", default=1),
    "allowance": described(
        NON_NEGATIVE,
        "Lanes and actions are planned as this much longer: 0.2 is 20%.",
        maximum=MAX_ALLOWANCE,
        default=0,
    ),
    "map": MAP,
    "robots": described(
        by_name(record(ROBOT_KEYS)), "The team, by name.", type="object", minProperties=1
    ),
    "formula": described(NAMES, "An LTL formula over the team word, or a list. All must hold."),
    "each_robot": described(NAMES, "As formula, for each robot, with every name read as its own."),
    "optimize": described(
        either(OBJECTIVE, {"type": "array", "minItems": 1, "items": OBJECTIVE}),
        "A condition, or a list. The plan minimises the largest weight times longest gap between "
        "two instants at which a condition holds.",
    ),
    "avoid_collisions": described(
        FLAG, "No two robots share a vertex, meet head-on, overtake, or touch with their bodies."
    ),
    "actions": described(
        by_name(ACTION), "Work that takes time, by name. It is done where the planner chooses to."
    ),
    "jobs": described(
        either(by_name(either(JOB, ORDERS)), {"type": "string"}),
        "Steps that one robot serves in order, by name, or a CSV file of them. Formulas can name "
        "a job.",
    ),
    "finish": described(
        {"enum": [measure.value for measure in Finish]},
        "What to minimise of work that ends. With one-off jobs it is service_time by default.",
    ),
    "deadlines": described(
        either(DEADLINE, list_of(DEADLINE)), "Conditions that must hold in time, from the start on."
    ),
    "zones": described(by_name(ZONE), "Parts of the floor that hold only so many robots, by name."),
    "doors": described(by_name(DOOR), "The lanes through each door that a fleet must ask for."),
    "closed": described(
        either(CLOSURE, list_of(CLOSURE)),
        "Vertices, labels, lanes and lifts that no robot may enter, or some may not.",
    ),
    "$schema": described({"type": "string"}, "Where an editor finds this schema."),
}
_HINTS = (
    dict.fromkeys(("file", "cell", "vertices", "edges"), "it belongs under `map`; indent it")
    | dict.fromkeys(
        ("start", "speed", "wait", "radius", "battery"),
        "it belongs under a robot's name in `robots`",
    )
    | dict.fromkeys(("ltl", "mission", "rules", "spec", "task"), "rules go under `formula`")
)


def load_mission(
    path: PathLike,
    *,
    allowed_dirs: Iterable[PathLike] | None = None,
    formula: str | None = None,
    optimize: str | None = None,
) -> Mission:
    """Read a mission file, in YAML or JSON. Raises InputError if it cannot be used.

    With ``allowed_dirs``, every file that is read must lie in one of those folders once links are
    resolved. ``formula`` and ``optimize`` replace the file's keys of those names.
    """
    sources = Sources(allowed_dirs)
    root = read_document(sources.read_text(path), os.fspath(path), sources.notes)
    return _mission(root, Path(path).parent, sources, formula, optimize)


def parse_mission(
    text: str,
    *,
    source: str = "<text>",
    folder: PathLike | None = None,
    allowed_dirs: Iterable[PathLike] | None = None,
    formula: str | None = None,
    optimize: str | None = None,
) -> Mission:
    """As ``load_mission``, from text that messages call ``source``.

    Map files are looked for in ``folder``, by default the working directory.
    """
    if len(text) > MAX_TEXT_BYTES:
        cause = f"the text is larger than the limit of {MAX_TEXT_BYTES // 2**20} MB"
        raise InputError(cause, Place(source))
    sources = Sources(allowed_dirs)
    root = read_document(text, source, sources.notes)
    return _mission(root, Path(folder or ""), sources, formula, optimize)


def mission_from_dict(
    document: object,
    *,
    source: str = "<dict>",
    folder: PathLike | None = None,
    allowed_dirs: Iterable[PathLike] | None = None,
    formula: str | None = None,
    optimize: str | None = None,
) -> Mission:
    """As ``parse_mission``, from dicts, lists, strings and numbers in the mission file's form.

    The mission's ``map``, or a robot's, may be a networkx graph.

    >>> line = {"edges": [{"between": ["a", "b"], "time": 2}]}
    >>> team = {"r1": {"start": "a"}}
    >>> mission = mission_from_dict({"map": line, "robots": team, "optimize": "b"})
    >>> mission.robots[0].edges[0].ticks
    2
    """
    root = from_data(with_plain_maps(document), source)
    return _mission(root, Path(folder or ""), Sources(allowed_dirs), formula, optimize)


def load_site(path: PathLike) -> Mission:
    """As ``load_mission``, for a fleet. Its jobs arrive later, so it may have nothing to do yet."""
    sources = Sources()
    root = read_document(sources.read_text(path), os.fspath(path), sources.notes)
    return _mission(root, Path(path).parent, sources, None, None, Finish.SERVICE_TIME)


def load_maps(path: PathLike) -> dict[str, MapGraph]:
    """Each robot's map in a mission file, whose starts and formulas may still be wrong."""
    sources = Sources()
    root = read_document(sources.read_text(path), os.fspath(path), sources.notes)
    return _team_maps(root, Path(path).parent, sources)


def mission_schema() -> Schema:
    """The JSON Schema of a mission file, for editors. It covers keys and types."""
    heading = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "lomp_planner mission",
    }
    aims = {"anyOf": [{"required": [key]} for key in ("optimize", "deadlines", "finish", "jobs")]}
    return {**heading, **record(MISSION_KEYS, ("robots",)), **aims}


def _team_maps(root: Node, folder: Path, sources: Sources) -> dict[str, MapGraph]:
    """The map of each robot of a mission, by the robot's name."""
    robots = root.require("robots")
    team = robots.entries("a name for each robot, as in `r1: {start: dock}`")
    if not team:
        raise robots.error("a mission needs at least one robot, as in `r1: {start: dock}`")
    if len(team) > MAX_ROBOTS:
        raise too_many_robots(robots.place)
    reader, common = MapReader(sources), root.get("map")
    keys = (about.value for about in team.values() if isinstance(about.value, dict))
    if common and not any("vehicle_type" in own for own in keys):
        reader.read_block(common, folder)  # It is checked even if no robot uses it.
    maps = {}
    for name, about in team.items():
        about.checked_name(name)
        if name in (*ROBOT_KEYS, *MISSION_KEYS) and not isinstance(about.value, dict):
            raise about.key_error(
                f"{quoted(name)} stands where a robot's name should; check the indentation"
            )
        about.fields(ROBOT_KEYS, ROBOT_HINTS)
        if not (block := about.get("map") or common):
            raise about.key_error("the robot has no `map`, and the mission has none for all robots")
        maps[name] = reader.read_block(block, folder, about.get("vehicle_type"))
    maps = one_floor(maps, sources.notes)
    imply_labels(set(maps.values()), _own_names(root))
    return maps


def _own_names(root: Node) -> Iterator[str]:
    """The names that a mission gives outside its maps. Their readers report any mistake."""
    for block in (root.get("actions"), root.get("jobs")):
        if block and isinstance(block.value, dict):
            yield from block.value
    for about in root.require("robots").entries().values():
        if (block := about.get("labels")) and isinstance(block.value, dict):
            for labels in block.value.values():
                yield from read_labels(labels)


def _mission(
    root: Node,
    folder: Path,
    sources: Sources,
    formula: str | None,
    optimize: str | None,
    default_aim: Finish | None = None,
) -> Mission:
    source = root.place.file
    fields = _fields(root)
    for key, text in (("formula", formula), ("optimize", optimize)):
        if text is not None:
            fields[key] = Node(tidy(text), None, f"the {key} given for {source}")
    tick = fields["tick"].positive() if "tick" in fields else 1.0
    allowance = _allowance(fields.get("allowance"), sources.notes)
    maps = _team_maps(root, folder, sources)
    robots = read_robots(fields["robots"].entries(), maps, tick, allowance)
    labels, vertices = _names(robots)
    robots, actions = read_actions(fields.get("actions"), robots, labels, vertices, tick, allowance)
    places = dict.fromkeys(sorted(labels), "a label")
    places |= {vertex: "a vertex" for vertex in vertices if vertex not in labels}
    names = places | dict.fromkeys(action_names(actions), "an action")
    check_vehicles(fields["robots"].entries(), actions, places)
    team = dict.fromkeys(robot.name for robot in robots)
    jobs = JobReader(names, places, actions, team, tick).jobs(fields.get("jobs"), sources, folder)
    vocabulary = Vocabulary(names | {job.name: "a job" for job in jobs}, team, actions)
    rules = read_rules(fields, vocabulary)
    finish = _finish(fields, jobs)
    has_deadlines = "deadlines" in fields and fields["deadlines"].is_set
    if not ("optimize" in fields or has_deadlines or (finish := finish or default_aim)):
        if not jobs and "jobs" in fields and fields["jobs"].is_set:
            raise fields["jobs"].error("there is nothing to do: no order stands below the header")
        raise InputError(
            "the key `optimize` is missing: name what should happen as often as possible, "
            "or give `deadlines`, a one-off job or a `finish`",
            Place(source),
        )
    avoid_collisions = "avoid_collisions" in fields and fields["avoid_collisions"].flag()
    notes = check_bodies(fields["robots"].entries(), robots, maps, avoid_collisions)
    notes += vehicle_notes(fields["robots"].entries(), robots, avoid_collisions)
    notes += speed_notes(fields["robots"].entries(), maps)
    conditions = ConditionReader(vocabulary, labels, tick)
    all_open = Mission(
        robots=robots,
        rules=rules,
        objectives=(),
        label_names=labels,
        tick=tick,
        avoid_collisions=avoid_collisions,
        source=source,
        backdrop=next((graph.backdrop for graph in maps.values() if graph.backdrop), None),
        notes=tuple(dict.fromkeys([*sources.notes, *notes])),
        zones=read_zones(fields.get("zones"), maps),
        objective_entries=conditions.objectives(fields.get("optimize")),
        deadline_entries=conditions.deadlines(fields.get("deadlines")),
        jobs=jobs,
        allowance=allowance,
        finish=finish,
        doors=read_doors(fields.get("doors"), maps.values()),
    )
    closures = read_closures(fields.get("closed"), all_open, maps.values())
    return check_objectives(with_closures(all_open, closures))


def _finish(fields: dict[str, Node], jobs: tuple[Job, ...]) -> Finish | None:
    if not (node := fields.get("finish")):
        return None if all(job.repeat for job in jobs) else Finish.SERVICE_TIME
    if node.text("one measure") not in list(Finish):
        raise node.mismatch("service_time, makespan or total_time")
    finish = Finish(node.text("one measure"))
    if finish is not Finish.SERVICE_TIME and "optimize" in fields:
        raise node.error(
            f"under {finish} the robots come to rest, and under `optimize` they work for ever; "
            "leave one of the two out"
        )
    return finish


def _allowance(node: Node | None, notes: list[str]) -> float:
    if node is None:
        return 0.0
    if not 0 <= (allowance := node.share()) <= MAX_ALLOWANCE:
        raise node.mismatch(f"a share from 0 to {MAX_ALLOWANCE}, such as 0.2 for 20%")
    if allowance > 1:
        notes.append(
            f"{node.place}: lanes and actions are planned to take {1 + allowance:g} times their "
            f"time; for {allowance:g}% more, write {allowance / 100:g}"
        )
    return allowance


def _fields(root: Node) -> dict[str, Node]:
    """The top-level keys, once it is clear that this is a mission in a format that we know."""
    keys = root.entries("a mission, with keys such as map, robots and optimize")
    if "format" in keys and (version := keys["format"].number()) != FORMAT:
        advice = "; upgrade lomp_planner" if version > FORMAT else ""
        cause = f"the file is in format {version:g}, and this release reads format {FORMAT}"
        raise keys["format"].error(cause + advice)
    if "status" in keys and "optimize" not in keys:
        raise root.error("this is a plan, not a mission")
    of_maps = {"features", "levels", "layouts", "graph", "image", "edges"}
    if "robots" not in keys and keys.keys() & of_maps:
        raise root.error("this is a map, not a mission; `lomp init MAP` writes a mission for it")
    return dict(root.fields(MISSION_KEYS, _HINTS))


def _names(robots: tuple[Robot, ...]) -> tuple[frozenset[str], dict[str, None]]:
    """The mission's labels, and its vertices in the order of the maps."""
    tables = [roadmap.labels for roadmap in dict.fromkeys(robot.map for robot in robots)]
    tables += [robot.own_labels for robot in robots]
    labels = frozenset[str]().union(*(found for table in tables for found in set(table.values())))
    return labels, dict.fromkeys(vertex for table in tables for vertex in table)
