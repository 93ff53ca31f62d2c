"""The figures of a movement."""

from app.core.arrays import Json
from app.db.store import Store
from app.resources.movements.schemas import SIDE_TITLES, STEP_TITLES
from app.resources.reports.figures import (
    Figures,
    count,
    date,
    money,
    section,
    years,
)


def figures(_: Store, movement: Json) -> Figures:
    yield from section(
        "From the opening to the closing value",
        money("Opening value", movement["opening"], key=True),
        *(money(STEP_TITLES[step["name"]], step["change"]) for step in movement["steps"]),
        money("Closing value", movement["closing"], key=True),
    )
    for side, what in SIDE_TITLES.items():
        if own := movement.get(side):
            yield from section(
                f"From the opening to the closing {what}",
                money(f"Opening {what}", own["opening"]),
                *(money(STEP_TITLES[step["name"]], step["change"]) for step in own["steps"]),
                money(f"Closing {what}", own["closing"], key=side != "ceded"),
            )
    yield from section(
        "Period",
        money("Change in value", movement["closing"] - movement["opening"], key=True),
        date("Opening date", movement["from_date"]),
        date("Closing date", movement["to_date"]),
        years("Years between them", movement["years"]),
    )
    rows = movement["policies"]
    yield from section(
        "Policies",
        count("Rows that left", rows["out"]),
        count("Rows that are new", rows["in"]),
        count("Rows that changed", rows["changed"]),
        money("Value of the expected exits", movement["expected_exits"]),
        money("Value of the actual exits", movement["actual_exits"]),
        *(
            money(f"Value of the {kind} {'deaths' if cause == 'deaths' else 'other exits'}", value)
            for cause, exits in (movement["exits"] or {}).items()
            for kind, value in exits.items()
        ),
    )
