"""The tags that place a TIFF page on the Earth (OGC GeoTIFF 1.1)."""

from typing import Any

import numpy as np

from ..raster import Margins, Place

_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS, _RPC = 33550, 33922, 34264, 34735, 50844
GEO_TAGS = (_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS, 34736, 34737, _RPC)
GDAL_METADATA = 42112
_MODEL_KEY, _RASTER_KEY, _GEOGRAPHIC_KEY, _PROJECTED_KEY, _VERTICAL_KEY = (
    1024,
    1025,
    2048,
    3072,
    4096,
)
_IS_GEOGRAPHIC, _IS_POINT, _USER_DEFINED = 2, 2, 32767


def place_of(page: Any) -> Place | None:
    """Return a page's place, if a transform and EPSG codes say all that its tags do."""
    scale, points, matrix, keys = (
        np.ravel(page.tags.valueof(code, ())).tolist()
        for code in (_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _KEYS)
    )
    if len(matrix) == 16:
        affine = np.reshape(matrix, (4, 4))[:2, [3, 0, 1]]
    elif len(scale) > 1 and len(points) == 6:
        affine = np.array([[points[3], scale[0], 0], [points[4], 0, -scale[1]]])
        affine[:, 0] -= affine[:, 1:] @ points[:2]
    else:
        return None
    values = dict(zip(keys[4::4], keys[7::4], strict=False))
    if values.get(_RASTER_KEY) == _IS_POINT:  # The origin is then the first pixel's centre.
        affine[:, 0] -= affine[:, 1:].sum(axis=1) / 2
    own = _GEOGRAPHIC_KEY if values.get(_MODEL_KEY) == _IS_GEOGRAPHIC else _PROJECTED_KEY
    codes = [values.get(own, _USER_DEFINED)] if values.keys() - {_RASTER_KEY} else []
    codes += [values[_VERTICAL_KEY]] if _VERTICAL_KEY in values else []
    if _RPC in page.tags or _USER_DEFINED in codes:
        return None
    return Place(tuple(affine.ravel().tolist()), "+".join(map(str, codes)))


def moved_geotags(page: Any, margins: Margins) -> dict[int, list[float]]:
    """Return the numbers of the tags that place a page, once it has margins."""
    (top, _), (left, _) = margins
    found = {
        code: np.array(page.tags.valueof(code), float).ravel()
        for code in (_TIE_POINTS, _TRANSFORMATION, _RPC)
        if code in page.tags
    }
    if _TIE_POINTS in found:
        points = found[_TIE_POINTS].reshape(-1, 6)  # column, row, plane, x, y, z
        if len(points) == 1 and _PIXEL_SCALE in page.tags:  # Many readers take it for the corner.
            points[0, 3:5] -= np.multiply(page.tags.valueof(_PIXEL_SCALE)[:2], (left, -top))
        else:
            points[:, :2] += left, top
    if _TRANSFORMATION in found:
        matrix = found[_TRANSFORMATION].reshape(4, 4)
        matrix[:, 3] -= left * matrix[:, 0] + top * matrix[:, 1]
    if _RPC in found:
        found[_RPC][2:4] += top, left
    return {code: numbers.tolist() for code, numbers in found.items()}
