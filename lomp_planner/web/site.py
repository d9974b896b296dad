"""A mission as the page needs it: the floor to draw, and the places and actions to offer."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

from lomp_planner.mission.model import Mission
from lomp_planner.mission.variants import with_closures
from lomp_planner.views.backdrop import backdrop_data
from lomp_planner.views.colours import page_colour
from lomp_planner.views.floor_plan import FloorPlan
from lomp_planner.views.text import printable
from lomp_planner.web.records import Action, Body, Floor, Site


def describe_site(mission: Mission) -> Site:
    """The site with nothing closed, since closures come and go."""
    mission = with_closures(mission, ())
    offered: dict[tuple[str, bool], dict[str, None]] = defaultdict(dict)
    for actions in dict.fromkeys(robot.actions for robot in mission.robots):
        for action in actions:
            offered[action.name, bool(action.charges)][action.vertex] = None
    work = [Action(name=n, at=list(at), charges=charges) for (n, charges), at in offered.items()]
    return Site(
        name=printable(Path(mission.source).stem) or "Site",
        floor=_floor(mission, work),
        robots=[
            Body(name=robot.name, colour=page_colour(index), radius=robot.radius)
            for index, robot in enumerate(mission.robots)
        ],
        actions=work,
        labels=sorted(mission.label_names),
    )


def _floor(mission: Mission, actions: list[Action]) -> Floor:
    """A place has its labels or, if it has none, its actions. A second name is no label here."""
    plan = FloorPlan(mission)
    places = plan.places()
    labels = {
        vertex: kinds
        for floor in mission.maps
        for vertex, own in floor.labels.items()
        if (kinds := [name for name in own if name not in floor.aliases])
    }
    work = defaultdict(set)
    for action in actions:
        for vertex in action.at:
            work[vertex].add(action.name)
    for vertex in labels.keys() | work.keys():
        for number in plan.numbers([vertex]):
            places[number]["labels"] = sorted(labels.get(vertex) or work[vertex])
    backdrop = backdrop_data(mission.backdrop) if mission.backdrop else None
    return Floor(places=places, laidOut=plan.laid_out, backdrop=backdrop, **plan.features())
