"""The figures of a basis."""

from itertools import combinations

from app.core.arrays import Json
from app.db.store import Store
from app.resources.bases.frames import discount_frame, lives_frame
from app.resources.bases.resolving import load_basis
from app.resources.bases.scales import scale_figures
from app.resources.reports.figures import (
    ERROR_BOUND,
    Figures,
    count,
    date,
    number,
    percent,
    section,
    years,
)


def correlation_figures(result: Json) -> Figures:
    matrix = result.get("correlation") or []
    pairs = combinations(range(len(matrix)), 2)
    yield from section(
        "Correlation of mortality scenarios",
        *(number(f"Between mortalities {i + 1} and {j + 1}", matrix[i][j]) for i, j in pairs),
    )


def figures(store: Store, basis: Json) -> Figures:
    prepared = load_basis(store, basis["id"])
    yield from section(
        "Basis",
        date("Valuation date", basis["valuation_date"], key=True),
        count("Scenarios of mortality", basis["paths"] or None),
        percent("Largest error of a life annuity from simulation", basis["annuity_error"] or None),
    )
    lives = lives_frame(prepared, [65])
    for row, group in enumerate(lives["group"]):
        whose = f", {group}" if basis["groups"] else ""
        yield from section(
            "A life aged 65",
            years(f"Life expectancy at 65{whose}", lives["life_expectancy"][row], "With all improvement", key=row < 2),
            number(
                f"Annuity factor at 65{whose}",
                lives["annuity_due"][row],
                "Of 1 a year in advance, without expenses" + f"; {ERROR_BOUND}" * prepared.random,
                key=row < 2,
                error=lives["annuity_due_error"][row] if prepared.random else None,
            ),
            percent(f"Chance of dying within a year at 65{whose}", lives["q"][row]),
        )
    yield from scale_figures(store, basis)
    rates = discount_frame(prepared, [1, 10, 30])
    yield from section(
        "Interest, compounded yearly",
        *(
            percent(f"{term}-year spot rate", rate, key=term == 10 and not any(lives["life_expectancy"][:2]))
            for term, rate in zip(rates["term"], rates["annual_rate"], strict=True)
        ),
    )
    yield from correlation_figures(basis)
