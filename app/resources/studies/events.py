"""The events of ready-made counts, which must be those of the study's decrement."""

from dataclasses import replace

import numpy as np

from app.core.errors import InputError, within
from app.core.regression.experience import Experience
from app.core.studies.lives import LAPSE, LAPSES
from app.formats.cells.units import unit_of
from app.formats.events import event_of
from app.formats.experience import Counted


def of_decrement(table: Experience, counted: Counted, decrement: str) -> tuple[Experience, list[str]]:
    """With the counts of this decrement, which a file of several keeps in other columns, and how they were found."""
    meant = LAPSES if decrement == LAPSE else (decrement,)
    if "event" not in counted or counted["event"] in meant:
        return table, []
    columns = [name for name in table.columns if event_of(name) in meant and name not in table.labels]
    if not columns and not counted["event"]:
        return table, []
    if not columns:
        advice = f"Set `decrement` to {counted['event']}. If they are not, upload them under the header count."
        raise InputError(f"The counts are of exits by {counted['event']}, not by {decrement}. {advice}", "/decrement")
    # An initial exposure was made central with the other count.
    if counted.get("initial") or any(unit_of(name).scale or unit_of(name).percent for name in columns):
        advice = f"Upload the file again with `columns` set to count={columns[0]}."
        raise InputError(f"The counts are not of exits by {decrement}. {advice}", "/experience_id")
    with within("/experience_id", whole=True):
        counts = np.sum([table.numbers(name) for name in columns], axis=0)
        table.refuse((counts < 0) | ((counts > 0) & (table.exposures == 0)), "The events are negative, or unexposed.")
    others = {name: values for name, values in table.columns.items() if name not in columns}
    return replace(table, counts=counts, columns=others), [f"The events are those under {' and '.join(columns)}."]
