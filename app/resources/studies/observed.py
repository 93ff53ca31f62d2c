"""What a study observes: the cells and the spells of records, or of ready-made counts."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.calendar import DAYS_A_YEAR
from app.core.errors import InputError, within
from app.core.notices import Note
from app.core.regression.experience import Experience
from app.core.studies.cells import AXES, StudyCells
from app.core.studies.exposure import StudyWindow, date_of, day_number, expose
from app.core.studies.law_fit import Spells
from app.core.studies.lives import ACTIVE, DEATH, LAPSES, OLDEST, Lives
from app.db.store import Store
from app.formats.lives.vocabulary import status_of
from app.resources.experience.service import load_counted
from app.resources.records.service import RECORDS, load_lives
from app.resources.studies.axes import AGE_WIDTH, OPEN, with_axes
from app.resources.studies.events import of_decrement
from app.resources.studies.schemas import StudyRequest

_EXIT_DAYS = {
    "not_exposed": "A life leaves as its exit date begins, and its exit counts on that date.",
    "exposed": "A life leaves as its exit date ends, and its exit counts on that date.",
    "first_uncovered": "A life leaves as its exit date begins, and its exit counts on the day before.",
}
# So many events cannot be absent by chance.
_MISSED_EVENTS = 10
_QUIET_DAYS = 92


@dataclass(frozen=True)
class StudyExperience:
    """`spells` belong to the rows of `table`, which holds their factors. `amounts` are theirs too."""

    cells: StudyCells
    spells: Spells
    table: Experience
    amounts: Floats | None = None
    conventions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class StudyData:
    """The records or the counts of a study. Counts have their axes in `keys`, and `conventions` say how."""

    lives: Lives | None
    table: Experience
    axes: list[str]
    aliases: dict[str, str]
    keys: dict[str, Ints] = field(default_factory=dict)
    conventions: list[str] = field(default_factory=list)

    @classmethod
    def load(cls, store: Store, request: StudyRequest) -> "StudyData":
        if request.records_id is not None:
            lives = load_lives(store, request.records_id)
            return cls(lives, lives.factors, lives.axes, dict(store.arrays(RECORDS, request.records_id)["as_written"]))
        assert request.experience_id is not None
        table, counted = load_counted(store, request.experience_id)
        table, of_events = of_decrement(table, counted, status_of(request.decrement) or request.decrement)
        with within("/experience_id", whole=True):
            table, keys, conventions = with_axes(table, counted.get("in_stated_unit", False))
        return cls(None, table, [axis for axis in AXES if axis in keys], {}, keys, of_events + conventions)

    @property
    def factors(self) -> list[str]:
        return list(self.table.columns)


def _period(lives: Lives, stated: list[date] | None) -> tuple[list[date] | None, list[str]]:
    """Records that are still open are known to be in force only as far as the file shows any movement."""
    if not lives.dated:
        return stated, []
    first, today = date_of(lives.entries.min()), day_number(datetime.now(UTC).date())
    if not (lives.exits > today).any():
        return stated or [first, date_of(lives.exits.max())], []
    moves = np.append(lives.exits[~lives.ending_in([ACTIVE])], lives.entries[lives.entries <= today])
    last = date_of(moves.max(initial=lives.entries.min()))
    if stated is None:
        text = f"No period is given, so the lives in force are observed until {last}, the last entry or exit."
        return [first, last], [Note(text)]
    if (stated[1] - last).days <= _QUIET_DAYS:
        return stated, []
    quiet = f"The period ends on {stated[1]}, but no life enters or leaves after {last}."
    # At the pace of the last year's exits.
    exits = lives.ending_in([each for each in lives.statuses if each != ACTIVE]) & (
        lives.exits > day_number(last) - 365
    )
    if lives.weights[exits].clip(max=1).sum() * min((stated[1] - last).days / 365, 1) > _MISSED_EVENTS:
        raise InputError(f"{quiet} End the `period` where the records do.", "/period")
    return stated, [f"{quiet} If the records end there, the rates are too low."]


def _unrecorded_years(cells: StudyCells, lives: Lives, decrement: str) -> list[str]:
    """A file of the lives in force at some date has their earlier years, but not those who left in them."""
    if "year" not in cells.keys or not cells.sums["deaths"].any():
        return []
    first = cells.keys["year"][cells.sums["deaths"] > 0].min()
    axis = "age" if "age" in cells.keys and decrement not in LAPSES else "policy_year"
    places, before = cells.keys[axis], cells.keys["year"] < first
    deaths, exposure = (np.bincount(places, cells.sums[name] * ~before) for name in ("deaths", "exposure"))
    missed = (deaths / np.maximum(exposure, 1))[places[before]] @ cells.sums["exposure"][before]
    if missed <= _MISSED_EVENTS:
        return []
    detail = f"There is no event before {first}, where about {missed:,.0f} would be expected."
    # Other exits may have had their reasons to begin, and counted rows come in lumps.
    if decrement in (DEATH, *LAPSES) and lives.counts is None:
        raise InputError(f"{detail} The records lack the earlier exits, so start the `period` later.", "/period")
    return [f"{detail} If earlier exits are not in the records, the rates are too low: start the `period` later."]


def check_exit_day(lives: Lives, request: StudyRequest) -> None:
    """A lapse dated on an anniversary may end one policy year or begin the next."""
    if not lives.dated or request.decrement == DEATH or "exit_day" in request.model_fields_set:
        return
    counted = lives.ending_in(lives.statuses_of(request.decrement))
    years = (lives.exits[counted] - lives.issues[counted]) / DAYS_A_YEAR
    count = int(((np.abs(years - np.round(years)) < 1 / DAYS_A_YEAR) & (years > 0.5)).sum())
    if count > 0.05 * len(years) + 3:
        raise InputError(
            f"{count:,} exits are dated on a policy anniversary. Set `exit_day` to first_uncovered to count them in "
            "the policy year that it ends, or to not_exposed for the one that it begins.",
            "/exit_day",
        )


def _conventions(lives: Lives, request: StudyRequest, window: StudyWindow) -> list[str]:
    anniversary = "birthday" if request.rate_year == "age" else "policy anniversary"
    texts = [f"The events are the exits by {' or '.join(window.statuses) or DEATH}. Other exits only end the exposure."]
    if window.period is not None:
        texts.append(f"The period runs from the start of {window.period[0]} to the end of {window.period[1]}.")
    texts.append("Ages are last birthday. A life is exposed from its entry, and never before it.")
    if lives.dated:
        texts += [
            _EXIT_DAYS[request.exit_day],
            f"A day is 1/365 or 1/366 of the year from one {anniversary} to the next. In other years, the "
            f"anniversary of 29 February is {'28 February' if request.leap_day == 'february_28' else '1 March'}.",
        ]
    else:
        texts.append("An exit at a whole age counts in the year of age that it ends.")
    return [
        *texts,
        f"Initial exposure follows each event to the next {anniversary}, even beyond the period.",
        f"Policy years run from {'the issue' if lives.knows_issue else 'the first entry of each life'}.",
    ]


def _of_records(lives: Lives, request: StudyRequest, factors: list[str]) -> tuple[StudyExperience, list[date] | None]:
    period, warnings = _period(lives, request.period)
    assert request.rate_year is not None
    first, last = (min(age, OLDEST) for age in request.ages or (0, OLDEST))
    statuses = lives.statuses_of(request.decrement)
    window = StudyWindow(
        statuses, period, request.issued, (first, last), request.rate_year, request.exit_day, request.leap_day
    )
    exposed = expose(lives, window, factors)
    kept = ((exposed.ends > exposed.starts) | exposed.events) & (lives.weights > 0)
    ends, rows, counts = exposed.ends[kept], lives.factors.rows[kept], lives.weights[kept]
    spells = Spells(exposed.starts[kept], ends, counts, exposed.events[kept] * counts, exposed.event_ages[kept])
    columns = {name: values[kept] for name, values in lives.factors.columns.items()}
    table = Experience(spells.events, counts * (ends - spells.starts), columns, lives.factors.labels, rows)
    warnings += _unrecorded_years(exposed.cells, lives, request.decrement)
    amounts = None if lives.amounts is None else lives.amounts[kept]
    return StudyExperience(
        exposed.cells, spells, table, amounts, _conventions(lives, request, window), warnings
    ), period


def _of_counts(source: StudyData, request: StudyRequest, factors: list[str]) -> StudyExperience:
    table, keys = source.table, source.keys
    widths = keys.get(AGE_WIDTH, np.ones(len(table), np.int64))
    kept = np.ones(len(table), bool)
    if request.period is not None:
        first, last = request.period
        if (first.month, first.day, last.month, last.day) != (1, 1, 12, 31):
            raise InputError("Counts are by calendar year, so the period must be of whole years.", "/period")
        kept &= (keys["year"] >= first.year) & (keys["year"] <= last.year)
    if request.ages is not None:
        last_ages = np.where(widths == OPEN, OLDEST, keys["age"] + widths - 1)
        kept &= (keys["age"] >= request.ages[0]) & (last_ages <= request.ages[1])
    if not kept.any():
        raise InputError("No row has any exposure within this period and these ages.", "/period")
    table, keys = table.take(kept), {axis: values[kept] for axis, values in keys.items()}
    ages = keys.get("age", np.zeros(len(table), np.int64))
    if (opened := widths[kept] == OPEN).any() and (request.law or (request.expected and request.decrement == DEATH)):
        raise InputError(f"The ages within {ages[opened].min()}+ are not known. Leave it out with `ages`.", "/ages")
    levels = {name: table.categories(name) for name in factors}
    keys |= {name: codes for name, (_, codes) in levels.items()}
    sums = {"deaths": table.counts, "exposure": table.exposures}
    cells = StudyCells(keys, {name: labels for name, (labels, _) in levels.items()}, sums).by(list(keys))
    middles = ages + np.maximum(widths[kept], 1) / 2
    spells = Spells(middles - 0.5, middles + 0.5, table.exposures, table.counts, middles)
    text = "Ages are last birthday, and exposure is central. A law has it spread evenly, with events at mid-year."
    return StudyExperience(cells, spells, table, None, [text, *source.conventions])


def observe(source: StudyData, request: StudyRequest, factors: list[str]) -> tuple[StudyExperience, list[date] | None]:
    """With the period that was taken."""
    factors = [name for name in dict.fromkeys(factors) if name not in AXES]
    if source.lives is None:
        return _of_counts(source, request, factors), request.period
    return _of_records(source.lives, request, factors)
