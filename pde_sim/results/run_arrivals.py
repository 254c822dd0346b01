"""Arrivals at places and features, as tables and CSV files."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pde_sim.digits import bounded, number
from pde_sim.formats import as_csv
from pde_sim.output.report.blocks import Block, Heading, Table

_LISTED = 12


def _time(value: float | None, error: float | None) -> str:
    return bounded(value, error) if error else number(value, 4)


def arrival_text(place: Any) -> str:
    return _time(place.arrival, place.error) if place.reached else "not reached"


def _listed(rows: list[list[str]], header: list[str], file: str) -> list[Block]:
    more = [f"All {len(rows)} are in {file}."] if len(rows) > _LISTED else []
    return [Table(rows[:_LISTED], header), *more] if rows else []


def arrival_tables(places: Mapping[str, Any], arrival: Any, unit: str) -> list[Block]:
    ordered = sorted(
        places.items(), key=lambda item: item[1].arrival if item[1].reached else math.inf
    )
    rows = [[name[:60], arrival_text(p)] for name, p in ordered]
    blocks = _listed(rows, ["Place", f"Arrival ({unit})"], "places.csv")
    features = sorted(
        arrival.features if arrival else (), key=lambda f: math.inf if f.first is None else f.first
    )
    rows = [
        [
            f.name[:60],
            _time(f.first, f.first_error),
            _time(f.half, f.half_error),
            f"{f.reached or 0:.0%}",
        ]
        for f in features
    ]
    blocks += _listed(
        rows, ["Feature", f"First ({unit})", f"Half ({unit})", "Reached"], "arrivals.csv"
    )
    return [Heading("Arrival"), *blocks] if blocks else []


def delay_table(cases: Sequence[Any], unit: str) -> list[Block]:
    rows = [
        [name[:60], case.label, arrival_text(p), _time(p.delay, p.delay_error)]
        for name in cases[0].places
        for case in cases
        for p in [case.places[name]]
    ]
    blocks = _listed(rows, ["Place", "Case", f"Arrival ({unit})", f"Delay ({unit})"], "delays.csv")
    return [Heading("Delay against the run itself"), *blocks] if blocks else []


def arrival_files(
    places: Mapping[str, Any], arrival: Any, comparisons: Sequence[Sequence[Any]]
) -> dict[str, str]:
    def row(name: str, found: Any, keys: Sequence[str]) -> list[Any]:
        return [name, *(getattr(found, key) for key in keys)]

    files, keys = {}, ("arrival", "error", "reached")
    if places:
        files["places.csv"] = as_csv(
            ["name", *keys], [row(name, p, keys) for name, p in places.items()]
        )
    if places and comparisons:
        more = (*keys, "delay", "delay_error")
        cases = (case for cases in comparisons for case in cases)
        rows = [[case.label, *row(n, p, more)] for case in cases for n, p in case.places.items()]
        files["delays.csv"] = as_csv(["case", "name", *more], rows)
    if arrival and arrival.features:
        columns: tuple[str, ...] = ("first", "half", "reached")
        if any(feature.first_error is not None for feature in arrival.features):
            columns += ("first_error", "half_error")
        rows = [row(feature.name, feature, columns) for feature in arrival.features]
        files["arrivals.csv"] = as_csv(["name", *columns], rows)
    return files
