"""Nav2's occupancy maps, cut into square cells."""

from __future__ import annotations

import io
import re
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from lomp_planner.errors import InputError, Place
from lomp_planner.files import read_bytes
from lomp_planner.mission.document import Node
from lomp_planner.mission.limits import MAX_IMAGE_BYTES, MAX_PIXELS
from lomp_planner.mission.maps.cells import (
    FLOAT_NOISE,
    SMALLEST_CELL,
    Mask,
    clear_cells,
    suitable_cell,
)
from lomp_planner.mission.maps.graph import MapGraph, check_size, read_position
from lomp_planner.mission.maps.grid import grid_graph
from lomp_planner.mission.model import Backdrop

# Pillow hands some other formats to outside programs.
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "GIF", "TIFF")
_MODES = ("trinary", "scale", "raw")
_NOT_FINITE = re.compile(r"[-+]?\.?(?:nan|inf)(?:\(ind\))?", re.IGNORECASE)
#: The shade in which map savers write what the robot never saw.
UNKNOWN_SHADE = 205


def read_occupancy_map(root: Node, image: Path, cell: Node | None) -> MapGraph:
    """A vertex at the centre of each cell that is free throughout.

    Without ``cell``, a size is chosen that suits a robot and is quick to plan on.
    """
    notes: list[str] = []
    backdrop = _backdrop(root, image, notes)
    grey, opaque = (pixels[::-1] for pixels in np.broadcast_arrays(*read_image(image)))
    free_pixels, unmapped = _free_pixels(root, grey, opaque, notes)
    hidden = ""
    transparent = np.count_nonzero(~(opaque | free_pixels))
    if transparent > np.count_nonzero(free_pixels):
        hidden = (
            f"{100 * transparent / opaque.size:.0f}% of {image.name} is transparent, which counts "
            "as unknown space; if that is floor, paint it white and save it without transparency"
        )
        notes.append(f"{root.place.file}: {hidden}")
    if not free_pixels.any():
        advice = hidden or "check `negate`, `mode` and `free_thresh`"
        raise root.error(f"no pixel of the image is free; {advice}")
    size = cell.positive() if cell else suitable_cell(~free_pixels, backdrop.resolution)
    where = cell or root
    if size < backdrop.resolution * (1 - 10 * FLOAT_NOISE):
        raise where.error(f"a cell cannot be smaller than a pixel, {backdrop.resolution:g} m")
    pixels_per_cell = max(1.0, size / backdrop.resolution)
    free = clear_cells(~free_pixels, pixels_per_cell)
    check_size(int(free.sum()), where.place, "; choose a larger `cell`")
    if not free.any():
        cause = f"no square of {size:g} m is free throughout; choose a smaller `cell`"
        raise where.error(f"{cause}. {hidden}" if hidden else cause)
    left, bottom = backdrop.origin
    cells = {
        (x, y): (left + (x + 0.5) * size, bottom + (y + 0.5) * size)
        for y, x in np.argwhere(free).tolist()
    }
    graph = grid_graph("Nav2 occupancy map", cells, where)
    graph.backdrop, graph.cell, graph.notes = backdrop, size, notes
    if cell is None and size < SMALLEST_CELL:
        notes.append(
            f"{root.place.file}: the free space is so narrow that the cells are only {size:g} m "
            "wide, and a wider robot does not fit the routes; check `resolution`"
        )
    if unmapped.any():
        _caution_unmapped(graph, free & ~clear_cells(unmapped, pixels_per_cell), root)
    return graph


def _caution_unmapped(graph: MapGraph, cells: Mask, root: Node) -> None:
    names = {f"x{x}y{y}" for y, x in np.argwhere(cells).tolist()}
    steps = {(e.source, e.target) for e in graph.lanes if e.source in names or e.target in names}
    if names:
        graph.cautions[
            f"the grey that a map saver writes for unmapped space counts as free in "
            f"{root.place.file}, as it does for Nav2; set `free_thresh: 0.196` there to keep off it"
        ] = steps | {(name, name) for name in names}


def _backdrop(root: Node, image: Path, notes: list[str]) -> Backdrop:
    origin = root.require("origin")
    pose = origin.items("[x, y, yaw]")
    if len(pose) != 3:
        raise origin.error("expected three numbers, [x, y, yaw]")
    if _NOT_FINITE.fullmatch(yaw := pose[2].text("a number")) or abs(pose[2].number()) > 1e-4:
        notes.append(
            f"{pose[2].place}: the origin's yaw, {yaw}, is taken as 0, as Nav2's costmap and AMCL "
            "take it"
        )
    resolution = root.require("resolution").positive()
    return Backdrop(image.resolve(), resolution, read_position(origin))


def _free_pixels(
    root: Node, grey: NDArray[np.uint8], opaque: Mask, notes: list[str]
) -> tuple[Mask, Mask]:
    """Which pixels Nav2's map server would publish as free, and which of those are unmapped."""
    mode = node.text().lower() if (node := root.get("mode")) else _MODES[0]
    if mode not in _MODES:
        raise root.require("mode").mismatch("trinary, scale or raw")
    if mode == "raw":
        return np.asarray(grey == 0), np.zeros_like(grey, dtype=np.bool_)
    threshold = root.require("free_thresh")
    limits = threshold.non_negative(), root.require("occupied_thresh").non_negative()
    if limits[0] > 1:
        raise threshold.error("the thresholds must keep 0 <= free_thresh <= occupied_thresh <= 1")
    if limits[0] > limits[1]:
        notes.append(
            f"{threshold.place}: `free_thresh` is above `occupied_thresh`; a pixel between the two "
            "is taken as occupied"
        )
    negate = root.get("negate")
    negated = negate is not None and (negate.flag() if negate.is_flag else negate.number() != 0)
    darkness = grey if negated else 255 - grey
    free = np.asarray((darkness <= int(min(limits) * 255 + FLOAT_NOISE)) & opaque)
    return free, free & (darkness == 255 - UNKNOWN_SHADE)


def read_image(path: Path) -> tuple[NDArray[np.uint8], Mask]:
    """Each pixel's shade from 0 to 255, and whether it is opaque."""
    data = io.BytesIO(read_bytes(path, MAX_IMAGE_BYTES))
    too_large = InputError(
        f"the image has more pixels than the limit of {MAX_PIXELS}", Place(str(path))
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(data, formats=_IMAGE_FORMATS)
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            if image.mode.startswith("I"):  # Pillow would clip 16 bits to 8, not scale them.
                return (np.asarray(image) >> 8).astype(np.uint8), np.array(True)
            if image.mode.endswith("A") or "transparency" in image.info:
                grey, alpha = image.convert("RGBA").convert("LA").split()
                return np.asarray(grey), np.asarray(alpha) == 255
            return np.asarray(image.convert("L")), np.array(True)
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError, TypeError):
        cause = "the image is damaged, or is not PGM, PNG, BMP, JPEG, GIF or TIFF"
        raise InputError(cause, Place(str(path))) from None
