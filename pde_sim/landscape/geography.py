"""GeoJSON polygons in longitude and latitude, and their projection to the model's lengths.

The projection is Lambert's azimuthal equal-area one, centred on the outline. Degrees will not do as
lengths: one of longitude shrinks with cos(latitude), which would bend every speed and density.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pde_sim.errors import InputError, require_extra
from pde_sim.inputs.text import read_text

# Parsed JSON takes many times its size in memory. This trades that against very detailed outlines.
MAX_FILE_BYTES = 100_000_000

# Edges are straight in degrees (RFC 7946, 3.1.1). In parts this long, they bend by centimetres.
_LONGEST_DEGREES = 0.01
# The share of the widest sliver that is round-off, and by which a filling overlaps the land.
_HAIR = 1e-4

_METRES = {
    **dict.fromkeys(("m", "metre", "meter", "metres", "meters"), 1.0),
    **dict.fromkeys(("km", "kilometre", "kilometer", "kilometres", "kilometers"), 1000.0),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
}
_EXPORT = "Export it in longitude and latitude (WGS 84, EPSG:4326)."


def _shapely() -> Any:
    return require_extra("shapely", "maps", "A GeoJSON file")


@dataclass(frozen=True)
class Feature:
    shape: Any
    properties: dict[str, Any]
    number: int
    """Its place in the file, from 1."""


def read_features(path: Path, warn: Callable[[str], None]) -> list[Feature]:
    """The polygons in a GeoJSON file, valid and in degrees."""
    shapely = _shapely()
    features, repaired = [], []
    items = _items(path)
    for number, item in enumerate(items, 1):
        try:
            geometry = item["geometry"] if item["type"] == "Feature" else item
            with np.errstate(invalid="ignore"):
                shape = _polygons(shapely.geometry.shape(geometry)) if geometry else None
            properties = dict(item.get("properties") or {})
        except (shapely.errors.ShapelyError, *_MALFORMED) as error:
            raise InputError(
                f"{path}: feature {number} is not valid GeoJSON ({error!s:.80}). Export it again."
            ) from None
        if shape is not None and not shape.is_empty:
            _check_degrees(shapely.get_coordinates(shape), f"{path}: feature {number}")
            shape = shapely.transform(shape, _unwrapped)
            if not shape.is_valid:
                repaired.append(f"feature {number}: {shapely.is_valid_reason(shape)}")
                shape = _polygons(shapely.make_valid(shape, method="structure"))
            if shape.area > 0:
                features.append(Feature(shape, properties, number))
    if not features:
        raise InputError(f"{path}: holds no polygon. Export areas, not points or lines.")
    if repaired:
        warn(f"{path.name}: repaired {len(repaired)} invalid polygon(s), first {repaired[0]}.")
    if len(features) < len(items):
        warn(f"{path.name}: left out {len(items) - len(features)} feature(s) with no area.")
    return features


_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)


def _items(path: Path) -> list[Any]:
    text = read_text(path, MAX_FILE_BYTES)
    try:
        root = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Export it as GeoJSON.") from None
    if not isinstance(root, dict) or root.get("type") in (None, "Topology"):
        raise InputError(f"{path}: this is JSON, but not GeoJSON. Export it as GeoJSON.")
    system = json.dumps(root.get("crs") or "CRS84")
    # Besides WGS 84, EPSG numbers the systems that are in degrees from 4000 to 4999.
    if "CRS84" not in system and not any(f":4{digit}" in system for digit in range(10)):
        raise InputError(f"{path}: its coordinates are projected (crs {system:.100}). {_EXPORT}")
    items = root.get("features") if root["type"] == "FeatureCollection" else [root]
    return items if isinstance(items, list) else []


def _polygons(shape: Any) -> Any:
    shapely = _shapely()
    parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(shape)))
    return shapely.MultiPolygon([part for part in parts if part.geom_type == "Polygon"])


def _unwrapped(degrees: np.ndarray) -> np.ndarray:
    """Longitudes within half a turn of the first, so that a shape may lie across the date line."""
    turns = np.round((degrees[:, 0] - degrees[0, 0]) / 360)
    return degrees - np.outer(turns, (360, 0))


def _check_degrees(points: np.ndarray, place: str) -> None:
    first, second = np.abs(points).max(axis=0)
    if not np.isfinite(points).all():
        raise InputError(f"{place}: a coordinate is not a number. Export it again.")
    if first <= 90 < second <= 180:
        raise InputError(
            f"{place}: the coordinates are swapped: {second:g} cannot be a latitude. "
            "Put longitude first, then latitude."
        )
    if first > 360 or second > 90:
        raise InputError(
            f"{place}: coordinates as large as {max(first, second):g} are projected, not degrees. "
            f"{_EXPORT}"
        )


@dataclass(frozen=True)
class Projection:
    """An equal-area projection about an outline, which puts its south-west corner at 0."""

    transformer: Any
    metres: float
    corner: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def around(cls, features: list[Feature], unit: str, origin: str) -> Projection:
        pyproj, shapely = require_extra("pyproj", "maps", "A GeoJSON file"), _shapely()
        if unit.lower() not in _METRES:
            raise InputError(
                f"{origin}: units.length: a map needs a known length, not {unit!r}. "
                'Write units = { length = "km" }, or m, mi or ft.'
            )
        degrees = _unwrapped(shapely.get_coordinates(_dense(features)))
        lon, lat = (degrees.min(axis=0) + degrees.max(axis=0)) / 2
        transformer = pyproj.Proj(proj="laea", lon_0=lon, lat_0=lat, ellps="WGS84")
        centred = cls(transformer, _METRES[unit.lower()])
        return replace(centred, corner=tuple(centred.points(degrees).min(axis=0)))

    def points(self, degrees: np.ndarray) -> np.ndarray:
        """Rows of longitude and latitude, as rows of x and y."""
        return np.column_stack(self.transformer(*degrees.T)) / self.metres - self.corner

    def features(self, features: list[Feature]) -> list[Feature]:
        shapely = _shapely()
        shapes = shapely.transform(_dense(features), self.points)
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            raise InputError("A map reaches the far side of the Earth. Use a smaller region.")
        shapes = shapely.make_valid(shapes, method="structure")
        return [replace(f, shape=shape) for f, shape in zip(features, shapes, strict=True)]


def union(features: list[Feature]) -> Any:
    return _shapely().union_all([feature.shape for feature in features])


def _dense(features: list[Feature]) -> np.ndarray:
    return _shapely().segmentize([feature.shape for feature in features], _LONGEST_DEGREES)


def union_in_degrees(features: list[Feature]) -> Any:
    """Joined before they are projected, neighbours touch even if their corners differ."""
    shapely = _shapely()
    west = features[0].shape.bounds[0]
    turns = [round((feature.shape.bounds[0] - west) / 360) for feature in features]
    return shapely.union_all(
        [
            shapely.transform(feature.shape, partial(np.add, (-360 * turn, 0)))
            for feature, turn in zip(features, turns, strict=True)
        ]
    )


def closed(outline: Any, features: list[Feature], width: float) -> tuple[Any, np.ndarray]:
    """The outline with gaps between two features filled if narrower than `width`, and their areas.

    The gaps are what growing the outline by half the width and shrinking it again adds.
    """
    shapely, hair = _shapely(), _HAIR * width
    if not width or len(features) < 2:
        return outline, np.zeros(0)
    filled = outline.buffer(width / 2, join_style="mitre").buffer(-width / 2, join_style="mitre")
    gaps = shapely.get_parts(_polygons(filled.difference(outline)))
    # Features and their union differ by the bend of an edge, which is far below a sliver's width.
    shapes = np.array([feature.shape for feature in features])
    _, gap = shapely.STRtree(gaps).query(shapes, "dwithin", width / 50)
    gaps = gaps[np.bincount(gap, minlength=len(gaps)) > 1]
    if not len(gaps):
        return outline, np.zeros(0)
    fillings = shapely.buffer(gaps, hair, join_style="bevel")
    whole = _polygons(shapely.union_all([outline, *fillings]).intersection(outline.envelope))
    sizes = shapely.area(gaps)
    return whole, sizes[sizes > hair * np.maximum(shapely.length(gaps), 100 * width)]


def common(shape: Any, outline: Any) -> Any:
    _shapely().prepare(outline)
    return shape if outline.covers(shape) else _polygons(shape.intersection(outline))


def areas(shapes: np.ndarray) -> np.ndarray:
    return _shapely().area(shapes)


def inner_points(shapes: np.ndarray) -> np.ndarray:
    return _shapely().get_coordinates(_shapely().point_on_surface(shapes))


def holes(shape: Any) -> int:
    return sum(len(part.interiors) for part in _polygons(shape).geoms)


def rings(shape: Any) -> np.ndarray:
    """The edges of a shape as rows of x and y, with a row of NaN after each ring."""
    shapely = _shapely()
    loops = shapely.get_rings(shapely.get_parts(_polygons(shape)))
    gap = np.full((1, 2), np.nan)
    return np.vstack([part for loop in loops for part in (shapely.get_coordinates(loop), gap)])


def distance(shape: Any, point: tuple[float, ...]) -> float:
    return float(shape.distance(_shapely().Point(point)))
