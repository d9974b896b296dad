"""The ``map`` block, and the file that it names, whose format is told from the content."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.document import Node, tidy
from lomp_planner.mission.limits import MAX_FILE_CHAIN, check_team_map_size
from lomp_planner.mission.maps.block import (
    LEVEL_KEYS,
    LIF_KEYS,
    MAP_KEYS,
    RMF_KEYS,
    extend,
    map_fields,
)
from lomp_planner.mission.maps.degrees import in_degrees
from lomp_planner.mission.maps.doubts import length_notes
from lomp_planner.mission.maps.graph import MapGraph, check_size
from lomp_planner.mission.maps.graphml import is_xml, read_graphml
from lomp_planner.mission.maps.grid import is_movingai, read_movingai
from lomp_planner.mission.maps.levels import settle_levels
from lomp_planner.mission.maps.lomap import is_lomap_text, read_lomap_text, read_lomap_yaml
from lomp_planner.mission.maps.node_link import is_networkx_json, read_networkx_json
from lomp_planner.mission.maps.patrol import is_patrol_graph, read_patrol_graph
from lomp_planner.mission.maps.rmf import read_nav_graph
from lomp_planner.mission.maps.route_graph import read_route_graph
from lomp_planner.mission.maps.site import imply_labels
from lomp_planner.mission.sources import Sources
from lomp_planner.mission.yaml_reader import read_document

OWN_FORMAT = "map block"

#: The keys beside ``file``, each with the keys that mark the formats which take it.
_OPTIONS = (
    {"cell": ({"image"}, "an occupancy map")}
    | dict.fromkeys(RMF_KEYS, ({"levels"}, "an Open-RMF nav graph"))
    | dict.fromkeys(LIF_KEYS, ({"layouts"}, "a LIF layout"))
    | dict.fromkeys(LEVEL_KEYS, ({"levels", "layouts"}, "an Open-RMF nav graph or a LIF layout"))
)
_TEXT_FORMATS = (
    (is_movingai, read_movingai),
    (is_lomap_text, read_lomap_text),
    (is_patrol_graph, read_patrol_graph),
    (is_xml, read_graphml),
)
_IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".ppm", ".pbm", ".gif", ".tif", ".tiff")


class NotAMapError(InputError):
    """A mission was given where a map was expected."""


class MapReader:
    """Reads maps. Blocks with the same content give the same object.

    With ``choose_cell``, an occupancy map that is given no ``cell`` gets one that suits it.
    """

    def __init__(self, sources: Sources, *, choose_cell: bool = False) -> None:
        self._sources = sources
        self._choose_cell = choose_cell
        self._graphs: dict[object, MapGraph] = {}
        self._vehicle_type: Node | None = None

    def read_block(self, block: Node, folder: Path, vehicle_type: Node | None = None) -> MapGraph:
        """The map of a mission's ``map`` block, whose file is looked for in ``folder``.

        A robot's ``vehicle_type`` takes the place of the one beside ``file``.
        """
        kind = vehicle_type and vehicle_type.name()
        if (block, kind) not in self._graphs:
            key, self._vehicle_type = (folder, block.fingerprint(), kind), vehicle_type
            if key not in self._graphs:
                self._graphs[key] = self._checked(self._block(block, folder, 0), block.place)
                size = sum(graph.size for graph in set(self._graphs.values()))
                check_team_map_size(size, block.place)
            self._graphs[block, kind] = self._graphs[key]
        if vehicle_type and not self._graphs[block, kind].vehicle_type:
            raise vehicle_type.key_error("this applies only where the map's file is a LIF layout")
        return self._graphs[block, kind]

    def read_file(self, path: Path, options: Mapping[str, Node]) -> MapGraph:
        """The map in a file. ``options`` are the keys that would stand beside ``file``."""
        graph = self._checked(self._file(path, options, 0), Place(str(path)))
        imply_labels([graph])
        return graph

    def _checked(self, graph: MapGraph, place: Place) -> MapGraph:
        if not graph.labels:
            raise InputError("the map has no vertices", place)
        check_size(len(graph.labels), place)
        settle_levels(graph)
        graph.notes += length_notes(graph)
        if any(lane.seconds is None for lane in graph.lanes) and in_degrees(graph):
            graph.notes.append(f"{place}: positions are in metres, and these look like degrees")
        self._sources.notes += graph.notes
        return graph

    def _block(self, block: Node, folder: Path, depth: int) -> MapGraph:
        if isinstance(block.value, dict) and block.value.keys() == {"directed", "nodes", "edges"}:
            return read_networkx_json(block)
        fields = map_fields(block)
        if reference := fields.get("file"):
            if depth >= MAX_FILE_CHAIN:
                raise reference.error(
                    f"map files name each other in a circle, or a chain of over {MAX_FILE_CHAIN}"
                )
            graph = self._file(self._sources.locate(reference, folder), fields, depth)
        else:
            _check_options(fields, {})
            graph = MapGraph(OWN_FORMAT)
        extend(graph, fields)
        graph.kind = OWN_FORMAT
        return graph

    def _file(self, path: Path, options: Mapping[str, Node], depth: int) -> MapGraph:
        source = str(path)
        if path.suffix.lower() in _IMAGE_SUFFIXES:
            cause = "an image alone has no scale; give the YAML file that was saved with it"
            raise InputError(cause, Place(source))
        text = tidy(saved := self._sources.read_text(path))
        for recognises, read in _TEXT_FORMATS:
            if recognises(text):
                _check_options(options, {})
                return read(text, source)
        root = read_document(text, source, self._sources.notes)
        keys = root.value if isinstance(root.value, dict) else {}
        if "robots" in keys:
            raise NotAMapError("this is a mission, not a map", Place(source))
        if "origins" in keys and "metaInformation" in keys:
            cause = "a file with `origins` is LIF 2.0, and only LIF 1.0 is read; export it as that"
            raise InputError(cause, Place(source))
        _check_options(options, keys)
        if "layouts" in keys:
            from lomp_planner.mission.maps.lif import read_lif  # NumPy is slow to import.

            own = {"vehicle_type": self._vehicle_type} if self._vehicle_type else {}
            return read_lif(root, saved, {**options, **own})
        if "features" in keys:
            return read_route_graph(root)
        if is_networkx_json(keys):
            return read_networkx_json(root)
        if "levels" in keys:
            return read_nav_graph(root, options)
        if "graph" in keys:
            return read_lomap_yaml(root)
        if "image" in keys:
            return self._occupancy_map(root, path.parent, options.get("cell"))
        if keys.keys() == {"map"}:
            return self._block(keys["map"], path.parent, depth + 1)
        if keys.keys() & MAP_KEYS:
            return self._block(root, path.parent, depth + 1)
        raise InputError(
            "this is not a map in a known format: `vertices` and `edges`, LOMAP, networkx's JSON, "
            "GraphML, LIF, an Open-RMF nav graph, a Nav2 route graph or occupancy map, a MovingAI "
            "grid or a patrolling_sim graph",
            Place(source),
        )

    def _occupancy_map(self, root: Node, folder: Path, cell: Node | None) -> MapGraph:
        from lomp_planner.mission.maps.occupancy import read_occupancy_map  # Slow to import.

        if cell is None and not self._choose_cell:
            cause = "an occupancy map needs the size of its cells in metres: add `cell: 0.5`"
            raise InputError(f"{cause} beside `file`", Place(root.place.file))
        image = self._sources.locate(root.require("image"), folder, or_beside=True)
        return read_occupancy_map(root, image, cell)


def _check_options(options: Mapping[str, Node], keys: Mapping[str, Node]) -> None:
    """Refuse an option that the file, whose top-level ``keys`` are given, has no use for."""
    for option, (marks, kind) in _OPTIONS.items():
        if option in options and marks.isdisjoint(keys):
            raise options[option].key_error(f"this applies only where the map's file is {kind}")
