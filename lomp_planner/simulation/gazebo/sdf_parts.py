"""Building blocks of SDF documents. ElementTree does all the escaping."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from lomp_planner.views.colours import Colour

Value = str | float | tuple[float, ...]


def group(tag: str, *children: Element, **attributes: str) -> Element:
    """An element that holds other elements."""
    element = Element(tag, attributes)
    element.extend(children)
    return element


def values(**contents: Value) -> list[Element]:
    """One element for each keyword, holding its text, number or vector."""
    elements = []
    for tag, content in contents.items():
        elements.append(Element(tag))
        elements[-1].text = _text(content)
    return elements


def pose(x: float, y: float, z: float, *, roster: float = 0.0, yaw: float = 0.0) -> Element:
    return values(pose=(x, y, z, roster, 0.0, yaw))[0]


def geometry(shape: str, **dimensions: Value) -> Element:
    return group("geometry", group(shape, *values(**dimensions)))


def visual(name: str, place: Element, shape: Element, colour: Colour) -> Element:
    material = group("material", *values(ambient=(*colour, 1), diffuse=(*colour, 1)))
    return group("visual", place, shape, material, name=name)


def collision(name: str, place: Element, shape: Element, *, friction: float, mask: int) -> Element:
    """A solid. Two solids touch only if their masks have a bit in common."""
    surface = group(
        "surface",
        group("friction", group("ode", *values(mu=friction, mu2=friction))),
        group("contact", *values(collide_bitmask=mask)),
    )
    return group("collision", place, shape, surface, name=name)


def system(library: str, name: str, **parameters: Value) -> Element:
    """One of Gazebo's own plugins, as in ``system("diff-drive", "DiffDrive")``."""
    return group(
        "plugin",
        *values(**parameters),
        filename=f"gz-sim-{library}-system",
        name=f"gz::sim::systems::{name}",
    )


def _text(value: Value) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_text, value))
    return value if isinstance(value, str) else f"{round(value, 9) + 0:.15g}"
