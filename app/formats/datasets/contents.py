"""Which quantity each column of a dataset holds. What neither the file nor an option says is asked for."""

from dataclasses import dataclass

from app.core.errors import listed
from app.formats.cells.names import folded, sex_of
from app.formats.options import Measure
from app.formats.quantities import Meaning, captioned_quantity, header_meaning
from app.formats.table import Table

_MAPPED = {"deaths": "deaths", "exposure": "exposures", "rate": "rates"}
_RATES = ("m", "rates", "q")
_NAMELESS = {"", "value", "values", "obsvalue", "count", "number", "n", "wert", "valeur", "valor", "valore"}
_REFUSALS = {
    "expectancy": "It holds life expectancy, in years, from which death rates cannot be recovered. "
    "Send deaths with exposures, or rates.",
    "survivors": "It holds survivors. Send it to /v1/tables, or send rates.",
    "headcount": "It holds population counts on one day, not exposures over a year. Send exposures, or set `holds` "
    "to use mid-year counts as exposures.",
}


@dataclass(frozen=True)
class Content:
    """Columns of one quantity: deaths, exposures, m or q."""

    columns: list[str]
    quantity: str
    sex: str | None


def _measure(table: Table, said: str, stated: Measure | None, default: str | None) -> str:
    if said != "rates" and stated not in (None, said):
        raise table.error(f"The file says that its rates are {said}, but `measure` is {stated}.")
    if measure := (said if said != "rates" else stated or default):
        return measure
    raise table.error("It does not say whether its rates are central rates m or probabilities q. Set `measure`.")


def sole_content(
    table: Table, columns: list[str], sex: str | None, holds: str | None, coded: str | None, measure: Measure | None
) -> Content:
    """For columns whose headers do not name their quantity. `coded` is what codes within the rows say."""
    said = coded or captioned_quantity(table)
    if said == "headcount" and measure and not coded:
        said = None
    if coded == "expectancy" or (said in _REFUSALS and not holds):
        raise table.error(_REFUSALS[str(said)])
    quantity = said if holds is None or (holds == "rates" and said in _RATES) else holds
    if quantity is None and measure is None:
        raise table.error(
            "Neither its header, title nor name says what it holds. Set `measure` to m or q if these are rates, "
            "or `holds` to deaths, exposures or rates for each file, in order."
        )
    if quantity is None or quantity in _RATES:
        # The Human Mortality Database's "Death rates (period 1x1)" are central.
        default = "m" if "deathratesperiod" in folded(table.title[:300]) else None
        quantity = _measure(table, quantity or "rates", measure, default)
    return Content(columns, quantity, sex)


def _meanings(table: Table, free: list[str]) -> dict[str, Meaning]:
    meanings = {column: header_meaning(table.headers[column]) for column in free}
    if any(folded(column) in ("f", "w") for column in free):
        meanings |= {column: Meaning(None, sex_of(column), None, "") for column in free if folded(column) == "m"}
    mapped = {name: quantity for name, quantity in _MAPPED.items() if name in table.options.column_mapping}
    for column, meaning in list(meanings.items()):
        kind = "rates" if meaning.quantity in _RATES else meaning.quantity
        if column in mapped:
            meanings[column] = Meaning(meaning.quantity if kind == mapped[column] else mapped[column], None, None, "")
        elif kind in mapped.values():
            del meanings[column]
        elif kind in ("exposures", "headcount") and meaning.per:
            raise table.error("Give exposures in person-years, not in thousands.", column=column)
    return meanings


def _of_one_sex(table: Table, said: dict[str, list[str]], measure: Measure | None) -> dict[str, str]:
    """The column to read for each quantity. Counts come before rates, and m before q unless `measure` says q."""
    # Beside a life table's functions, dx are the deaths of an imagined cohort.
    if "survivors" in said or "q" in said:
        said = {each: [c for c in columns if folded(c)[-2:] not in ("dx", "lx")] for each, columns in said.items()}
        said = {quantity: columns for quantity, columns in said.items() if columns}
    elif said.keys() == {"deaths", "expectancy"} and folded(said["expectancy"][0]).endswith("ex"):
        # And beside deaths alone, Ex is the exposure.
        said["exposures"] = said["expectancy"]
    if "exposures" not in said and "headcount" in said:
        said["exposures"] = said["headcount"]
    chosen: dict[str, list[str]] = {
        quantity: said[quantity] for quantity in ("deaths", "exposures") if quantity in said
    }
    rates = next((each for each in (measure, *_RATES) if each in said), None)
    if rates and len(chosen) < 2:
        # A bare `rate` is central, unless the title or the file's name casts doubt on that.
        default = None if captioned_quantity(table) == "q" else "m"
        chosen[_measure(table, rates, measure, default)] = said[rates]
    for quantity, columns in chosen.items():
        if len(columns) > 1:
            name = next((name for name, each in _MAPPED.items() if each == quantity), "rate")
            raise table.error(f"{' and '.join(columns)} could each be the {name}. Set `columns` to {name}=HEADER.")
    return {quantity: columns[0] for quantity, columns in chosen.items()}


def long_contents(
    table: Table, free: list[str], holds: str | None, coded: str | None, measure: Measure | None, warnings: list[str]
) -> list[Content]:
    meanings, contents = _meanings(table, free), []
    for sex in dict.fromkeys(meaning.sex for meaning in meanings.values() if meaning.quantity):
        said: dict[str, list[str]] = {}
        for column, meaning in meanings.items():
            if meaning.quantity and meaning.sex == sex:
                said.setdefault(meaning.quantity, []).append(column)
        contents += [Content([column], each, sex) for each, column in _of_one_sex(table, said, measure).items()]
    if any(meanings[content.columns[0]].quantity == "headcount" for content in contents):
        warnings.append(f"{table.file}: the population is taken as the exposure, which is right for mid-year counts.")
    if contents:
        if holds and {"rates" if content.quantity in _RATES else content.quantity for content in contents} != {holds}:
            raise table.error(f"Its header names other quantities than {holds}, so leave out `holds`.")
        return contents
    if bare := {column: meaning for column, meaning in meanings.items() if meaning.rest in _NAMELESS}:
        return [sole_content(table, [column], each.sex, holds, coded, measure) for column, each in bare.items()]
    raise table.error(
        f"It needs deaths and exposure, or a rate, but has only: {listed(list(table.headers.values()), 20)}. "
        "If they go by other names, set `columns`, as deaths=HEADER,exposure=HEADER."
    )
