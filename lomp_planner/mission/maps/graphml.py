"""GraphML. It is read with expat, which knows line numbers, as networkx's own reader does not."""

from __future__ import annotations

from dataclasses import dataclass, field
from xml.parsers import expat

from lomp_planner.errors import InputError, Place
from lomp_planner.mission.document import Node, tidy
from lomp_planner.mission.limits import MAX_NESTING, MAX_VALUES, too_deep, too_many_values
from lomp_planner.mission.maps.attributes import LABELS, split
from lomp_planner.mission.maps.graph import MapGraph
from lomp_planner.mission.maps.node_link import Link, linked_graph


@dataclass
class _Element:
    tag: str
    attributes: Node
    children: list[_Element] = field(default_factory=list)
    text: list[str] = field(default_factory=list)

    def all(self, tag: str) -> list[_Element]:
        return [child for child in self.children if child.tag == tag]

    def get(self, attribute: str, default: str = "") -> str:
        return node.text() if (node := self.attributes.get(attribute)) else default


def is_xml(text: str) -> bool:
    """Whether ``text`` begins with a tag."""
    return text.lstrip().startswith("<") and not text.lstrip().startswith("<<")


def read_graphml(text: str, source: str) -> MapGraph:
    """The nodes and edges of the file's graph, and of the graphs within its nodes."""
    root = _parse(text, source)
    if root.tag != "graphml":
        raise root.attributes.error(f"this is XML, but <{root.tag[:40]}> is not GraphML")
    graphs, keys = root.all("graph"), root.all("key")
    if len(graphs) != 1:
        raise root.attributes.error(f"a map is one <graph>, and the file has {len(graphs)}")
    nodes: list[tuple[Node, Node]] = []
    links: list[Link] = []
    while graphs:
        graph = graphs.pop(0)
        for hyperedge in graph.all("hyperedge"):
            raise hyperedge.attributes.error("a lane has two ends, so a <hyperedge> is none")
        for node in graph.all("node"):
            nodes.append((node.attributes.require("id"), _data(node, keys)))
            graphs += node.all("graph")
        for edge in graph.all("edge"):
            ends, own = edge.attributes, edge.attributes.get("directed")
            directed = own.is_set if own else graph.get("edgedefault") == "directed"
            links.append(
                (ends.require("source"), ends.require("target"), _data(edge, keys), directed)
            )
    return linked_graph("GraphML graph", nodes, links)


def _data(element: _Element, keys: list[_Element]) -> Node:
    """An element's <data> by the names that the keys give it, over the keys' defaults."""
    names: dict[str, str] = {}
    holders: dict[str, _Element] = {}
    for key in keys:
        if key.get("for", "all") in (element.tag, "all"):
            names[key.get("id")] = name = key.get("attr.name", key.get("id"))
            for default in key.all("default"):
                holders[name] = default
    holders |= {names.get(data.get("key"), data.get("key")): data for data in element.all("data")}
    entries: dict[str, Node] = {}
    about = Node(entries, None, element.attributes.key, element.attributes.line)
    for name, holder in holders.items():
        if text := tidy("".join(holder.text)).strip():
            value = Node(text, about, name, holder.attributes.line)
            entries[name] = split(value) if name in LABELS else value
    return about


def _parse(text: str, source: str) -> _Element:
    parser = expat.ParserCreate()
    stack = [_Element("", Node({}, None, source))]
    count = 0

    def here() -> Place:
        return Place(source, parser.CurrentLineNumber)

    def begin(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1 + len(attributes)
        if count > MAX_VALUES:
            raise too_many_values(Place(source))
        if len(stack) > MAX_NESTING:
            raise too_deep(here())
        node = Node({}, None, source, parser.CurrentLineNumber)
        node.value = {k: Node(tidy(v), node, k, node.line) for k, v in attributes.items()}
        stack[-1].children.append(element := _Element(tag.rpartition(":")[2], node))
        stack.append(element)

    def refuse_entity(*_: object) -> None:
        raise InputError("XML entities are not read: they can stand for any file or size", here())

    parser.StartElementHandler = begin
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].text.append(data)
    parser.EntityDeclHandler = refuse_entity
    body = text.lstrip()
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        line = error.lineno + text.count("\n", 0, len(text) - len(body))
        raise InputError(
            f"not valid XML: {expat.ErrorString(error.code)}", Place(source, line)
        ) from None
    return stack[0].children[0]
