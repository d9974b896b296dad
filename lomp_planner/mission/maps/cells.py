"""Cutting an image into square cells, and choosing their size."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

FLOAT_NOISE = 1e-6
#: Metres. A small robot's width: a smaller cell would lead it through gaps where it cannot pass.
SMALLEST_CELL = 0.25

# From the width of a usual indoor robot down to a small one's.
_USUAL_CELLS = (0.5, 0.4, 0.3, SMALLEST_CELL)
# A team plans in seconds on the first number of cells, and one robot on the second.
_HANDY_COUNT, _MOST_CELLS = 3000, 20_000
# Above a half, so that cells which shut the door between two like rooms are turned down.
_ENOUGH_COVER = 0.65


def clear_cells(marked: Mask, pixels_per_cell: float) -> Mask:
    """By row and column, the cells within the image that overlap no marked pixel."""
    # A resolution that was saved in single precision, 0.0500000007, must not add up to a pixel.
    if math.isclose(pixels_per_cell, round(min(pixels_per_cell, 1e9)), rel_tol=FLOAT_NOISE):
        pixels_per_cell = round(pixels_per_cell)
    if pixels_per_cell > min(marked.shape) + FLOAT_NOISE:
        return np.zeros((0, 0), dtype=np.bool_)
    return ~_merge_rows(_merge_rows(marked, pixels_per_cell).T, pixels_per_cell).T


def _merge_rows(marked: Mask, pixels_per_cell: float) -> Mask:
    """One row for each band of pixels. A pixel on the border of two bands is in both."""
    count = int((len(marked) + FLOAT_NOISE) / pixels_per_cell)
    borders = np.arange(count + 1) * pixels_per_cell
    firsts = np.floor(borders[:-1] + FLOAT_NOISE).astype(np.intp)
    lasts = np.minimum(np.ceil(borders[1:] - FLOAT_NOISE).astype(np.intp), len(marked)) - 1
    return np.asarray(np.logical_or.reduceat(marked[: lasts[-1] + 1], firsts) | marked[lasts])


def suitable_cell(blocked: Mask, resolution: float) -> float:
    """The largest cell that leaves the floor in one piece about as well as smaller ones do.

    It is larger than a robot only where the cells would be very many, and smaller than a small
    robot only where no two larger ones are neighbours.
    """
    pixel = float(f"{resolution:.6g}")
    sizes = sorted({max(size, pixel) for size in _USUAL_CELLS}, reverse=True)
    survey = {size: _survey(blocked, size / resolution) for size in sizes}
    while survey[sizes[0]][0] > _HANDY_COUNT:
        sizes.insert(0, sizes[0] * 2)
        survey[sizes[0]] = _survey(blocked, sizes[0] / resolution)
    cover = {
        size: survey[size][1] * size**2
        for size in sizes
        if survey[size][0] <= _MOST_CELLS and survey[size][1] > 1
    }
    if cover:
        return next(size for size in cover if cover[size] >= _ENOUGH_COVER * max(cover.values()))
    if crowded := [size for size in sizes if survey[size][1] > 1]:
        return crowded[0]
    pixels = min(int(SMALLEST_CELL / pixel), *blocked.shape)
    while pixels > 1 and _survey(blocked, pixels)[1] < 2:
        pixels = min(pixels - 1, pixels * 4 // 5)
    return float(f"{max(pixels, 1) * pixel:.6g}")


def _survey(blocked: Mask, pixels_per_cell: float) -> tuple[int, int]:
    """How many cells are free, and how many of them are in the largest connected part."""
    from scipy import ndimage

    free = clear_cells(blocked, pixels_per_cell)
    if not free.any():
        return 0, 0
    parts, _ = ndimage.label(free)
    return int(free.sum()), int(np.bincount(parts[free]).max())
