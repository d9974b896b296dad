"""The colours of robots and labels in Gazebo, in RViz and on pages."""

from __future__ import annotations

import colorsys

#: Red, green and blue from 0 to 1.
Colour = tuple[float, float, float]

# Hues this far apart on the colour wheel stay distinct however many there are.
_GOLDEN_TURN = 0.381966
# White text must be legible on a robot's colour.
_BRIGHTEST = 0.45
# The page keeps a picture for each colour of a crowd, and nobody tells more than these apart.
_MOST_COLOURS = 55


def robot_colour(index: int) -> Colour:
    """A strong colour for the team's ``index``-th robot."""
    return colorsys.hsv_to_rgb((0.58 + index * _GOLDEN_TURN) % 1, 0.85, 0.9)


def site_colour(index: int) -> Colour:
    """A pale colour for the ``index``-th kind of site."""
    return colorsys.hsv_to_rgb((0.14 + index * _GOLDEN_TURN) % 1, 0.45, 0.95)


def page_colour(index: int) -> str:
    """The robot's hue in RViz and Gazebo, darkened where that is too bright for a page."""
    red, green, blue = robot_colour(index % _MOST_COLOURS)
    scale = min(1.0, _BRIGHTEST / (0.25 * red + 0.68 * green + 0.07 * blue))
    return "#" + "".join(f"{round(255 * scale * part):02x}" for part in (red, green, blue))
