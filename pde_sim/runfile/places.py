"""The [[places]] of a run file: named points at which the arrival is reported."""

from pde_sim.inputs.document import Entry
from pde_sim.landscape.places import read_point
from pde_sim.landscape.region import Region

MAX_PLACES = 1000


def read_places(table: Entry, region: Region) -> dict[str, tuple[float, ...]]:
    if len(table.entries()) > MAX_PLACES:
        raise table.error(f"more than the limit of {MAX_PLACES}. Use fewer, or region.features.")
    places: dict[str, tuple[float, ...]] = {}
    for entry in table.entries():
        name = " ".join(entry.only(("name", "at", "lonlat"))["name"].text().split())
        if not name or name in places:
            raise entry["name"].error("each place needs a name of its own. Change this one.")
        if bool(entry["at"]) == bool(entry["lonlat"]):
            raise entry.error("say where it is, with either `at` or `lonlat`.")
        places[name] = read_point(entry, region)
    return places
