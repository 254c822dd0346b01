"""Draw docs/city.png: when dengue reaches each part of the made-up city.

python benchmarks/city_picture.py
"""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import pde_sim

TITLES = {"city": "No treatment", "city-barrier": "Larvicide on a strip 5 km wide"}
DAYS = np.arange(0, 211, 15)


def main() -> None:
    figure = Figure(figsize=(9, 3), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for panel, (name, title) in zip(axes, TITLES.items(), strict=True):
        result = pde_sim.run(name)
        assert result.grid is not None
        width, height = result.grid["size"]
        layout = {"origin": "lower", "extent": (0, width, 0, height)}
        land = np.isfinite(result.maps["r0"])
        panel.contourf(land.T, [0.5, 1.5], colors="0.85", **layout)
        bands = panel.contourf(result.maps["arrival_time"].T, DAYS, **layout)
        panel.plot(5, 8, "w*", markersize=9)
        panel.set(title=title, xlabel="x (km)", aspect="equal")
    axes[0].set_ylabel("y (km)")
    for edge in (14, 19):
        axes[1].axvline(edge, color="0.2", linestyle="--", linewidth=1)
    figure.colorbar(bands, ax=axes, label="day of arrival (grey: none)", shrink=0.8)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    picture = Image.open(buffer).convert("RGB").quantize(128)
    picture.save(Path(__file__).parents[1] / "docs" / "city.png", optimize=True)


if __name__ == "__main__":
    main()
