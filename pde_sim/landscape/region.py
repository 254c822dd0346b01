"""The part of the grid that is simulated, and the files that describe it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unicodedata import category

import numpy as np

from pde_sim.errors import suggest
from pde_sim.grid import Grid
from pde_sim.inputs.document import Entry
from pde_sim.landscape import geography
from pde_sim.landscape.geography import Feature, Projection

REGION_KEYS = ("outline", "mask", "where", "features", "label")


@dataclass
class Atlas:
    """The files that a run names, with those in degrees projected alike."""

    path: Callable[[Entry], Path]
    warn: Callable[[str], None]
    projection: Projection | None = None
    outline: Any = None
    districts: dict[str, Feature] = field(default_factory=dict)
    """The features that results are reported for, by name."""

    def read_outline(self, table: Entry, unit: str, model_origin: str) -> None:
        """Take the projection, the outline and the districts from a [region] table."""
        if table["outline"]:
            degrees = geography.read_features(self.path(table["outline"]), self.warn)
            self.projection = Projection.around(degrees, unit, model_origin)
            features = self.projection.features(degrees)
            self.outline = geography.union(features)
            gaps = geography.holes(self.outline) - sum(geography.holes(f.shape) for f in features)
            if gaps > 0:
                self.warn(
                    f"{table['outline'].place}: its features leave {gaps} gap(s) between them, "
                    "which nothing crosses. If they are not lakes or the like, close them."
                )
        if table["features"]:
            features = self.features(table["features"])
        if self.outline is not None:
            self.districts = _named(features, table["label"])

    def projected(self, entry: Entry) -> Projection:
        if self.projection is None:
            raise entry.error(
                "longitude and latitude need a place on the grid. "
                'Add [region] with outline = "FILE.geojson".'
            )
        return self.projection

    def features(self, entry: Entry) -> list[Feature]:
        """The features of a GeoJSON file, of which some must lie in the outline."""
        projection = self.projected(entry)
        features = projection.features(geography.read_features(self.path(entry), self.warn))
        if not any(feature.shape.intersects(self.outline) for feature in features):
            raise entry.error(
                f"{entry.value} lies outside the region. Check that it shows the same place, "
                "and that its coordinates are not swapped: longitude comes first."
            )
        return features


def _named(features: list[Feature], label: Entry) -> dict[str, Feature]:
    """Features by name. Those that share one get their number in the file after it."""
    keys = list(dict.fromkeys(key for feature in features for key in feature.properties))
    if label and label.text() not in keys:
        raise label.error(
            f"no feature has the property {label.value!r}. {suggest(label.value, keys)}"
        )
    key = label.text(next((key for key in keys if key.lower() == "name"), ""))
    values = [feature.properties.get(key) for feature in features]
    names = [
        f"feature {feature.number}" if value in (None, "") else _text(value)
        for feature, value in zip(features, values, strict=True)
    ]
    counts = Counter(names)
    return {
        name if counts[name] == 1 else f"{name} ({feature.number})": feature
        for name, feature in zip(names, features, strict=True)
    }


def _text(value: Any) -> str:
    """A name on one line, without control characters or halves of characters."""
    text = " ".join(str(value).split())
    return "".join(letter for letter in text if category(letter) not in ("Cc", "Cs"))


@dataclass(frozen=True, eq=False)
class Region:
    """The cells `inside` are simulated, with zero flux along their edge."""

    grid: Grid
    inside: np.ndarray
    atlas: Atlas

    @property
    def whole(self) -> bool:
        return bool(self.inside.all())

    @property
    def area(self) -> float:
        return int(np.count_nonzero(self.inside)) * self.grid.cell_area

    def sample(self, count: int) -> np.ndarray:
        """The flat indices of about `count` cells from all over the region, always the same."""
        share = count * self.grid.cell_area / self.area
        random = np.random.default_rng(0)
        chunks = self.grid.chunks(self.inside)
        return np.concatenate([flat[random.random(len(flat)) < share] for flat in chunks])

    def outline(self) -> np.ndarray | None:
        """The edge of a 2D region as rows of x and y, with a row of NaN after each ring."""
        if self.atlas.outline is not None:
            return geography.rings(self.atlas.outline)
        if self.whole or len(self.grid.cells) == 1:
            return None
        from contourpy import contour_generator

        loops: Any = contour_generator(z=np.pad(self.inside, 1).T, line_type="Separate").lines(0.5)
        gap = np.full((1, 2), np.nan)
        return (
            np.vstack([part for loop in loops for part in (loop, gap)]) - 0.5
        ) * self.grid.spacing

    def cells_of(self, feature: Feature) -> np.ndarray:
        """The flat indices of a feature's cells. One smaller than a cell has the one it is in."""
        block, held = geography.coverage(feature.shape, self.grid)
        rows, columns = np.nonzero(held)
        index = (rows + block[0].start, columns + block[1].start)
        point = feature.shape.representative_point()
        if not len(rows) and point.intersects(self.atlas.outline):
            index = self.grid.cell_of(([point.x], [point.y]))
        flat = np.ravel_multi_index(index, self.grid.cells)
        return flat[self.inside.ravel()[flat]]
