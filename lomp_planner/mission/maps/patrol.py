"""The ``.graph`` files of patrolling_sim, the multi-robot patrolling benchmark."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.document import Node
from lomp_planner.mission.limits import MAX_VALUES, too_many_values
from lomp_planner.mission.maps.graph import Lane, MapGraph, check_size

_START = re.compile(r"\s*[0-9]+(?:\s+[-+.0-9][-+.,0-9eE]*){3}(?:\s|$)")


def is_patrol_graph(text: str) -> bool:
    """Whether ``text`` begins with bare numbers, as no other format does."""
    return _START.match(text) is not None


def read_patrol_graph(text: str, source: str) -> MapGraph:
    """A lane is as long as its cost in pixels, which may be far from the straight line."""
    words = _words(text, source)

    def take(what: str) -> Node:
        if (word := next(words, None)) is None:
            last_line = text.rstrip().count("\n") + 1
            raise InputError(f"the file ends where {what} should be", Place(source, last_line))
        return word

    count = _whole(take("the number of vertices"), "the number of vertices")
    check_size(count, Place(source, 1))
    take("the image's width")
    take("the image's height")
    resolution = take("the resolution").positive()
    left, bottom = take("the offset in x").number(), take("the offset in y").number()
    graph = MapGraph("patrolling_sim graph")
    for index in range(count):
        number = take(f"vertex {index + 1} of {count}")
        name = str(_whole(number, "a vertex's number"))
        if name in graph.labels:
            raise number.error(f"two vertices have the number {name}; check the degree before it")
        x, y = (take(f"the position of vertex {name}").number() for _ in "xy")
        graph.add_vertex(name, (x * resolution + left, y * resolution + bottom))
        for _ in range(_whole(take(f"the degree of vertex {name}"), "a vertex's degree")):
            end, compass, cost = (take(f"a neighbour of vertex {name}") for _ in range(3))
            target = str(_whole(end, "a neighbour's number"))
            if not compass.text().isalpha():
                raise compass.mismatch(f"a compass point such as NE (is {name}'s degree right?)")
            graph.lanes.append(Lane(name, target, end, metres=cost.non_negative() * resolution))
    for lane in graph.lanes:
        graph.vertex(lane.target, lane.origin)
    if extra := next(words, None):
        graph.notes.append(
            f"{extra.place}: the file has {count} vertices by its first number, so the rest of it "
            "is not read"
        )
    return graph


def _words(text: str, source: str) -> Iterator[Node]:
    count = 0
    for number, line in enumerate(text.split("\n"), 1):
        for word in re.finditer(r"\S+", line):
            count += 1
            if count > MAX_VALUES:
                raise too_many_values(Place(source))
            yield Node(word[0], None, source, number, word.start() + 1)


def _whole(word: Node, what: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", word.text()):
        raise word.mismatch(what)
    return int(word.text())
