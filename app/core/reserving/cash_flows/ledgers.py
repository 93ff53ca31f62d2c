"""Each lane's part of an output is added up in lanes, and posted to its own key only when the keys change."""

from app.core.arrays import Floats
from app.core.compiled import inlined, lean_helper
from app.core.lanes import Lanes, Row, add_at, add_each, all_of, any_of, each_lane, lane, row_from, total
from app.core.reserving.cash_flows.rows import Ledger
from app.core.structs import Room, new, new_row


@inlined
def ledger_size(output: Floats, keys: int) -> int:
    """Of one that has a lane's entries under so many keys, in `Lanes`."""
    return keys * output.shape[1] * output.shape[2] * output.shape[3] + 8


@lean_helper
def new_ledger(room: Room, output: Floats, keys: int) -> Ledger:
    ledger = new(room, Ledger)
    ledger.output, ledger.size, ledger.years = output, keys * output.shape[1] * output.shape[2], 0
    ledger.keys, ledger.entries = each_lane(0.0), new_row(room, ledger.size * output.shape[3])
    for place in range(ledger.size * output.shape[3]):
        ledger.entries[place] = each_lane(0.0)
    return ledger


@inlined
def entries_of(ledger: Ledger, year: int, row: int) -> Row:
    """By bucket, and on into the next rows."""
    return row_from(ledger.entries, year * ledger.size + row * ledger.output.shape[2])


@lean_helper
def post(ledger: Ledger) -> None:
    output, entries, size, width = ledger.output, ledger.entries, ledger.size, ledger.output.shape[3]
    places = ledger.keys * (output.shape[1] * output.shape[2] * width)
    shared, first = all_of(places == lane(places, 0)), int(lane(places, 0))
    for year in range(ledger.years):
        for place in range(size):
            found = entries[year * size + place]
            if any_of(found != 0):
                entries[year * size + place] = each_lane(0.0)
                if shared:
                    add_at(output, first + place * width + year, total(found))
                else:
                    add_each(output, places, place * width + year, found)
    ledger.years = 0


@inlined
def open_ledger(ledger: Ledger, keys: Lanes, years: int) -> None:
    """For entries under these keys, in so many years."""
    if ledger.size:
        if years > ledger.output.shape[3]:
            raise IndexError("a policy outlasts the years of an output")
        if any_of(keys != ledger.keys):
            post(ledger)
        ledger.keys, ledger.years = keys, max(ledger.years, years)
