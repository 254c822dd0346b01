"""The files that describe a landscape."""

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
from pde_sim.landscape.rasters import raster_on, resampled

REGION_KEYS = ("outline", "mask", "where", "features", "label", "sliver")

# In metres. Borders that were drawn twice miss by a few; water that parts districts is wider.
SLIVER = 10.0


@dataclass
class Atlas:
    """The files that a run names, with those in degrees projected alike."""

    path: Callable[[Entry], Path]
    warn: Callable[[str], None]
    projection: Projection | None = None
    outline: Any = None
    districts: dict[str, Feature] = field(default_factory=dict)
    """The features that results are reported for, by name."""
    unit: str = ""
    native: Grid | None = None
    """The grid that the grid files are for, if the run is repeated on another."""

    def read_outline(self, table: Entry, unit: str, model_origin: str) -> None:
        """Take the projection, the outline and the districts from a [region] table."""
        self.unit = unit
        if table["sliver"] and not table["outline"]:
            raise table["sliver"].error("this is for the features of an outline. Remove it.")
        if table["outline"]:
            degrees = geography.read_features(self.path(table["outline"]), self.warn)
            self.projection = Projection.around(degrees, unit, model_origin)
            features = self.projection.features(degrees)
            whole = Feature(geography.union_in_degrees(degrees), {}, 0)
            self.outline = self.projection.features([whole])[0].shape
            self._close(table, features, SLIVER / self.projection.metres)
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

    def _close(self, table: Entry, features: list[Feature], default: float) -> None:
        width = table["sliver"].number(default)
        if not 0 <= width <= max(default, max(self.outline.bounds) / 10):
            raise table["sliver"].error(
                f"give a width in {self.unit}, from 0 to a tenth of the region's. "
                "Gaps between features that are narrower are closed."
            )
        self.outline, areas = geography.closed(self.outline, features, width)
        if len(areas):
            self.warn(
                f"{table['outline'].place}: closed {len(areas):,} sliver(s) between features, "
                f"narrower than {width:.3g} {self.unit} and {areas.sum():.2g} {self.unit}² in all. "
                "If they are water, write a smaller width in [region], or sliver = 0."
            )

    def raster(self, entry: Entry, grid: Grid) -> np.ndarray:
        """A grid file, on the cells that it was written for."""
        return raster_on(self.native or grid, entry, self.path(entry))

    def mask(self, entry: Entry, grid: Grid) -> np.ndarray:
        """A mask file as True and False, on the cells that it was written for."""
        values = self.raster(entry, grid)
        if np.isnan(values).any():
            place = (self.native or grid).describe(np.isnan(values).argmax())
            raise entry.error(
                f"{entry.value} has gaps, the first at {place}. "
                "Write 1 for a cell inside and 0 for one outside."
            )
        return values > 0

    def mask_share(self, entry: Entry, grid: Grid) -> np.ndarray:
        """The share of each cell that a mask file covers."""
        return resampled(self.mask(entry, grid), grid.cells)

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
