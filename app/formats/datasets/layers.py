"""The figures of one quantity and one population, each still tied to its place in a file."""

from dataclasses import dataclass

from app.core.arrays import Floats, Ints
from app.formats.cells.ages import AgeBand
from app.formats.table import Table
from app.problems import InvalidFile


@dataclass(frozen=True)
class Layer:
    """`quantity` is deaths, exposures, m or q, per unit. `per` is what the source said that rates were per.

    Figure i is of the age `bands[ages[i]]`, and stands in the table at `indices[i]` under `columns[places[i]]`.
    """

    table: Table
    region: str
    population: str
    quantity: str
    per: int | None
    bands: list[AgeBand]
    columns: list[str]
    ages: Ints
    years: Ints
    values: Floats
    indices: Ints
    places: Ints

    def error(self, detail: str, figure: int) -> InvalidFile:
        return self.table.error(detail, int(self.indices[figure]), self.columns[self.places[figure]])
