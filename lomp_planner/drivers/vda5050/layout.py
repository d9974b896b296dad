"""One robot's map and actions, in the words of its vehicle."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Mapping

from lomp_planner.drivers.vda5050.messages import Json, Pose
from lomp_planner.geometry.segments import Segment
from lomp_planner.mission.model import Edge, Position, Roadmap, Robot
from lomp_planner.mission.vehicle import Vehicle, VehicleAction

Lane = tuple[str, str]
CHARGE = "startCharging"


class Lanes:
    """A map's lanes and ids, for all robots that share it. Of parallel edges, the quickest."""

    def __init__(self, roadmap: Roadmap) -> None:
        edges = sorted(roadmap.edges + roadmap.closed_edges, key=lambda edge: -edge.ticks)
        self.edges: dict[Lane, Edge] = {(e.source, e.target): e for e in edges}
        ids = roadmap.node_ids
        self.vertices = {ids[v][0] if v in ids else v: v for v in roadmap.labels}
        self.map_ids = {**roadmap.levels, **{v: name for v, (_, name) in ids.items() if name}}
        levels: dict[str, set[str]] = defaultdict(set)
        for vertex, name in self.map_ids.items():
            levels[name].add(roadmap.levels.get(vertex, ""))
        self.levels: Mapping[str, set[str]] = dict(levels)
        """The levels on each of the layout's maps."""


class Layout:
    """Makes the nodes, edges and actions of orders, and measures how far a vehicle is from them.

    A saved move may name a vertex or an action that the mission no longer has.
    """

    def __init__(self, robot: Robot, vehicle: Vehicle, lanes: Lanes) -> None:
        self.vehicle = vehicle
        self.lanes = lanes
        self.positions = robot.positions
        self._robot = robot
        self._work = {action.name: action for action in robot.actions + robot.closed_actions}
        self._mapped = {action.name: action for action in vehicle.actions}

    def node_id(self, vertex: str) -> str:
        return self._robot.map.node_ids.get(vertex, (vertex, ""))[0]

    def node(self, vertex: str, sequence: int, pose: Pose | None, deviation: float = 0.0) -> Json:
        """A released node. Without a ``deviation``, the vehicle keeps to its maker's."""
        node = {"nodeId": self.node_id(vertex), "sequenceId": sequence, "released": True}
        if position := self.positions.get(vertex):
            place = {"x": position[0], "y": position[1], "mapId": self._map_id(vertex, pose)}
            if deviation:
                place |= {"allowedDeviationXY": deviation, "allowedDeviationXy": deviation}
            node["nodePosition"] = self.sendable(place)
        return self.sendable({**node, "actions": []})

    def edge(self, lane: Lane, sequence: int) -> Json:
        """A released edge. One that the layout does not name is called by its ends."""
        start, end = (self.node_id(vertex) for vertex in lane)
        known = self.lanes.edges.get(lane) if start != end else None
        name = known.id if known and known.id else f"{start}-{end}"
        ends = {"startNodeId": start, "endNodeId": end}
        edge = {"edgeId": name, "sequenceId": sequence, "released": True, **ends, "actions": []}
        if known and known.speed_limit:
            edge["maxSpeed"] = known.speed_limit
        if known and (curve := self._robot.map.curves.get(name)):
            edge["trajectory"] = json.loads(curve)
        return self.sendable(edge)

    def action(self, name: str, vertex: str, identity: str) -> Json:
        """The vehicle's action for one of the mission's. A vertex's parameters beat a label's."""
        action = {"actionId": identity, "actionType": self.type_of(name), "blockingType": "HARD"}
        mapped = self._mapped.get(name, VehicleAction(name))
        parameters = json.loads(mapped.parameters)
        for place, more in sorted(mapped.at, key=lambda entry: entry[0] == vertex):
            if place == vertex or place in self._robot.labels.get(vertex, ()):
                parameters |= json.loads(more)
        pairs = [{"key": key, "value": value} for key, value in parameters.items()]
        return {**action, "actionParameters": pairs} if pairs else action

    def type_of(self, name: str) -> str:
        """An action that is not mapped goes by its own name, unless it charges."""
        if name in self._mapped and self._mapped[name].type:
            return self._mapped[name].type
        return CHARGE if name in self._work and self._work[name].charges is not None else name

    def seconds_of(self, name: str) -> float:
        """How long an action takes, before the allowance."""
        return self._work[name].seconds if name in self._work else 0.0

    def sendable(self, keys: Json) -> Json:
        """``keys`` without those that this vehicle must not be sent."""
        return {key: value for key, value in keys.items() if key not in self.vehicle.omit}

    def distance(self, position: Position | None, lane: Lane) -> float:
        """How far a position is outside a lane and its bulge. 0 if that cannot be told."""
        start, end = (self.positions.get(vertex) for vertex in lane)
        if not (position and start and end):
            return 0.0
        bulge = self._robot.map.bulges.get(lane, 0.0)
        return max(0.0, Segment(start, end).distance(position) - bulge)

    def distance_to(self, position: Position | None, vertex: str) -> float:
        """How far a position is from a vertex. 0 if that cannot be told."""
        place = self.positions.get(vertex)
        return math.dist(position, place) if position and place else 0.0

    def is_on_map_of(self, pose: Pose, vertex: str) -> bool:
        """False only if the layout has the vehicle's map, and the vertex is on another level."""
        level = self._robot.map.levels.get(vertex, "")
        return level in self.lanes.levels.get(pose.map_id, {level})

    def level(self, pose: Pose | None, vertex: str) -> str:
        """That of the vehicle's map if this tells, and else that of ``vertex``."""
        levels = self.lanes.levels.get(pose.map_id, ()) if pose else ()
        return min(levels) if len(levels) == 1 else self._robot.map.levels.get(vertex, "")

    def _map_id(self, vertex: str, pose: Pose | None) -> str:
        """The vehicle's own name for its map, unless it goes by the layout's names."""
        if pose and pose.map_id not in self.lanes.levels:
            return self.vehicle.map_id or pose.map_id
        return self.vehicle.map_id or self.lanes.map_ids.get(vertex, pose.map_id if pose else "")
