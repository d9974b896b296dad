"""An occupancy map's image, small enough to put inside a page."""

from __future__ import annotations

import base64
import io

import numpy as np
from PIL import Image

from lomp_planner.mission.maps.occupancy import UNKNOWN_SHADE, read_image
from lomp_planner.mission.model import Backdrop

_MOST_PIXELS_ACROSS = 4096


def backdrop_picture(backdrop: Backdrop) -> tuple[str, float, float]:
    """The image as a ``data:`` URI, and its width and height in metres."""
    grey, opaque = read_image(backdrop.image)
    image = Image.fromarray(np.where(opaque, grey, np.uint8(UNKNOWN_SHADE)))
    width, height = (pixels * backdrop.resolution for pixels in image.size)
    image.thumbnail((_MOST_PIXELS_ACROSS, _MOST_PIXELS_ACROSS))
    png = io.BytesIO()
    image.save(png, "PNG")
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}", width, height


def backdrop_data(backdrop: Backdrop) -> dict[str, str | float]:
    """The picture with its corner's pose and its size, as a page's map takes them."""
    uri, width, height = backdrop_picture(backdrop)
    x, y = backdrop.origin
    return {"uri": uri, "x": x, "y": y, "yaw": backdrop.yaw, "width": width, "height": height}
