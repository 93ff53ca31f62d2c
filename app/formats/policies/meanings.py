"""Columns whose meaning depends on their cells, or on the rest of the file.

A `Fund` may hold money or names, and where nothing is unit-linked it is neither. So these headers are not in the
vocabulary, or are taken out of it here.
"""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from app.formats.cells.names import folded
from app.formats.cells.numbers import looks_missing, looks_numeric
from app.formats.glances import in_words, labels_in
from app.formats.policies.vocabulary import (
    ESCALATION_TYPES,
    INDEX_BOUNDS,
    MARRIED,
    NO_INDEX,
    OF_ACCOUNTS,
    OF_PENSIONS,
    OF_PEOPLE,
    OF_SAVINGS,
    PERHAPS_PEOPLE,
    SPOUSE,
    TYPES,
    VOCABULARY,
)
from app.formats.policies.wording import sole_type
from app.formats.table import Table

_MOST_CODES = 1000
_PERHAPS_PRODUCT = re.compile(r"(?:plan|prod|prd|product|produkt|tariff?)(?:code|cd|id|name|type)?")
_MARITAL = (
    rf"(?:marital|civil|marriage)(?: status)?|familienstand|(?:is )?married|(?:has )?{SPOUSE}(?: flag| ind)?|status"
)
_AGE_GAP = re.compile(r"\bage (?:diff\w*|gap)\b")
_KNOWN_INDEX = re.compile(r"[rc]pi\w*|hicp\w*|vpi|ipc|inflation|prices|earnings|wages")
_OF_SPOUSES = ("second_age", "second_date_of_birth", "spouse_fraction", "spouse_amount", "second_survivor_fraction")
# A column of these fields that says no in every row is not read, whatever its words.
_MAY_BE_NONE = ("value_protection", "revaluation", "spouse_amount", "spouse_fraction")
_NO = {"n", "no", "false", *NO_INDEX}
_MOST_PERCENT, _MOST_INDICES, _LEAST_FUND = 100, 20, 1000


def could_be_read(header: str) -> bool:
    patterns = (*OF_PENSIONS.values(), *OF_ACCOUNTS.values(), *OF_PEOPLE)
    return any(re.fullmatch(each, in_words(header)) for each in patterns)


def renamed(table: Table, old: str, new: str) -> Table:
    names = [new if name == old else name for name in table.names]
    cells, headers = (dict(zip(names, each.values(), strict=True)) for each in (table.cells, table.headers))
    return replace(table, cells=cells, headers=headers)


def _set_aside(table: Table, name: str) -> Table:
    return renamed(table, name, f"other {name}")


def _is_guessed(table: Table, name: str) -> bool:
    return name in table and name not in table.options.column_mapping


def is_ours(table: Table, name: str) -> bool:
    """Whether the user has called the column by our own name, and so means what the manual says."""
    return not _is_guessed(table, name) or table.headers[name] in (name, f"{name} (from `defaults`)")


def _with_headers(table: Table, patterns: dict[str, str]) -> Table:
    """The first column whose header fits a field that the file lacks is that field."""
    for field, pattern in patterns.items():
        free = (name for name in table.names if name == table.headers[name] and name not in VOCABULARY)
        if field not in table and (found := next((n for n in free if re.fullmatch(pattern, in_words(n))), None)):
            table = renamed(table, found, field)
    return table


def _with_types(table: Table, defaults: dict[str, str]) -> Table:
    """A column `product` gives the types, if there is no other such column and it holds some."""
    if "type" in table or not _is_guessed(table, "product"):
        return table
    typed = [folded(label) in TYPES for label in table.categories("product")[0] if not looks_missing(label)]
    return renamed(table, "product", "type") if (all(typed) if "type" in defaults else any(typed)) else table


def _with_codes(table: Table, defaults: dict[str, str]) -> Table:
    """A column such as `Plan` gives the product codes, unless it has so many that it must number the policies."""
    found = [name for name in table.names if _PERHAPS_PRODUCT.fullmatch(folded(name))]
    for column in (
        sorted(found, key=lambda name: "name" in folded(name)) if "product" not in (*table.names, *defaults) else []
    ):
        if len(labels := table.cells[column].unique()) <= _MOST_CODES:
            typed = "type" not in (*table.names, *defaults) and all(
                folded(each) in TYPES for each in labels.to_pylist()
            )
            return renamed(table, column, "type" if typed else "product")
    return table


def _holds_money(table: Table, name: str) -> bool:
    """As against the names of funds, or small whole numbers that stand for them."""
    if not labels_in(table, name) or not table.is_numeric(name):
        return False
    values = np.nan_to_num(table.numbers(name))
    return bool((values % 1).any() or values.max() >= _LEAST_FUND)


def _is_of_savings(table: Table, defaults: dict[str, str]) -> bool:
    """By its types, or else by an account or its guarantees. Beside an income, a fund is what bought it."""
    if "type" in (names := {*table.names, *defaults}):
        types = [defaults.get("type", ""), *(labels_in(table, "type") if "type" in table else ())]
        return any(TYPES.get(folded(sole_type(each) or each)) == TYPES["unitlinked"] for each in types)
    if names & {"amount", "current_amount"}:
        return False
    headed = "|".join(OF_ACCOUNTS[name] for name in OF_SAVINGS)
    found = [name for name in table.names if name in OF_SAVINGS or re.fullmatch(headed, in_words(name))]
    found = [name for name in found if name in table.options.column_mapping or _holds_money(table, name)]
    if found == ["fund"] and folded(header := table.headers["fund"]) == "fund" and not is_ours(table, "fund"):
        advice = "If so, set `defaults` to type=unit_linked. If not, name it in `ignore`."
        raise table.error(f"{header} may be the value of each policy's account. {advice}", column="fund")
    return bool(found or defaults.keys() & OF_SAVINGS)


def _with_accounts(table: Table, defaults: dict[str, str]) -> Table:
    if _is_of_savings(table, defaults):
        valued = any(re.fullmatch(OF_ACCOUNTS["fund"], in_words(name)) for name in table.names)
        if _is_guessed(table, "fund") and (not table.is_numeric("fund") or (valued and not is_ours(table, "fund"))):
            table = renamed(table, "fund", "other fund" if "fund_name" in table else "fund_name")
        return _with_headers(table, OF_ACCOUNTS)
    typed = "type" in (*table.names, *defaults)
    for name in (name for name in OF_ACCOUNTS if _is_guessed(table, name)):
        # A file that has no types is asked for them if it has such a guarantee.
        table = _set_aside(table, name) if typed or not name.endswith("_guarantee") else table
    return table


def _names_people(table: Table, name: str) -> bool:
    """Namesakes are told apart by their births, so a plain `Name` counts only beside those."""
    header, cells = in_words(name), table.cells[name]
    if name != table.headers[name] or name in VOCABULARY or (header == "name" and "date_of_birth" not in table):
        return False
    # A sum insured is round.
    sums = table.is_numeric(name) and not (np.nan_to_num(table.numbers(name)) % 100).any()
    return not sums and 1 < pc.count_distinct(cells).as_py() < len(cells)


def _with_people(table: Table) -> Table:
    """For a file with no person's number under a plain header."""
    for pattern in PERHAPS_PEOPLE if "client_id" not in table else ():
        headed = (name for name in table.names if re.fullmatch(pattern, in_words(name)))
        if found := next((name for name in headed if _names_people(table, name)), None):
            return renamed(table, found, "client_id")
    return table


def _with_clients(table: Table, incomes: bool) -> Table:
    """A person's number says which rows are on one life. Incomes with no numbers of their own are its tranches."""
    if "member" in table:
        return _set_aside(table, "client_id") if "client_id" in table else table
    if not is_ours(table, "client_id"):
        table = renamed(table, "client_id", table.headers["client_id"])
    for pattern in OF_PEOPLE:
        table = _with_headers(table, {"client_id": pattern})
    tranches = incomes and "id" not in table and not is_ours(table, "client_id")
    return renamed(table, "client_id", "member") if tranches and "client_id" in table else _with_people(table)


def _with_index(table: Table) -> Table:
    """An `index` may also number the rows, or say how pensions rise."""
    if not _is_guessed(table, "index"):
        return table
    labels = {folded(label) for label in labels_in(table, "index")}
    if labels <= ESCALATION_TYPES.keys() and any(label.startswith("lpi") for label in labels):
        return renamed(table, "index", "other index" if "escalation_type" in table else "escalation_type")
    if table.is_numeric("index") or not {"amount", "current_amount"} & set(table.names):
        return _set_aside(table, "index")
    meant = {"indexed", "revalued", *INDEX_BOUNDS} & set(table.names) or table.detected["format"] == "json"
    if meant or folded(table.headers["index"]) != "index" or all(map(_KNOWN_INDEX.fullmatch, labels - NO_INDEX)):
        return table
    if len(labels) > _MOST_INDICES or all(re.search(r"\d", label) for label in labels):
        return _set_aside(table, "index")
    header = table.headers["index"]
    advice = f"If it does, set `columns` to index={header}. If not, name it in `ignore`."
    raise table.error(f"This may name the price index that each income follows. {advice}", column="index")


def _with_revaluation(table: Table) -> Table:
    """It may hold the names of indices in place of rates, and matters only before retirement."""
    if not _is_guessed(table, "revaluation"):
        return table
    named = {folded(label) for label in labels_in(table, "revaluation") if not looks_numeric(label.removesuffix("%"))}
    if named and not {"deferral", "retirement_age"} & set(table.names):
        return _set_aside(table, "revaluation")
    indices = named - NO_INDEX and all(map(_KNOWN_INDEX.fullmatch, named - NO_INDEX))
    alone = "revaluation_index" not in table and named == set(map(folded, labels_in(table, "revaluation")))
    return renamed(table, "revaluation", "revaluation_index") if indices and alone else table


def _with_spouse_amount(table: Table) -> Table:
    """A `Spouse pension` is money, or a share of the member's."""
    if not _is_guessed(table, "spouse_amount") or is_ours(table, "spouse_amount"):
        return table
    if "spouse_fraction" in table or "second_survivor_fraction" in table:
        return _set_aside(table, "spouse_amount")
    if not table.is_numeric("spouse_amount") or (most := np.nanmax(table.numbers("spouse_amount"))) > _MOST_PERCENT:
        return table
    if most <= 1:
        return renamed(table, "spouse_amount", "spouse_fraction")
    header = table.headers["spouse_amount"]
    advice = f"Set `columns` to spouse_amount={header}, or to spouse_fraction={header} with `units` of percent."
    raise table.error(f"This could be money or a percentage. {advice}", column="spouse_amount")


def _check_spouses(table: Table, defaults: dict[str, str]) -> None:
    shares = {"spouse_fraction", "spouse_amount", "second_survivor_fraction"} & {*table.names, *defaults}
    header = table.headers.get("spouse_proportion", "")
    if not (shares or is_ours(table, "spouse_proportion") or "married" in folded(header)):
        detail = "This could be the spouse's share of the pension, or the proportion who are married."
        advice = f"Set `columns` to spouse_fraction={header} or to spouse_proportion={header}."
        raise table.error(f"{detail} {advice}", column="spouse_proportion")
    for name in (name for name in table.names if _AGE_GAP.search(in_words(table.headers[name]))):
        read = name in ("spouse_age_difference", "spouse_years_younger")
        if (read and is_ours(table, name)) or name.startswith("unread ") or not labels_in(table, name):
            continue
        if read or not {"second_age", "second_date_of_birth"} & set(table.names):
            header = table.headers[name]
            advice = (
                f"Set `columns` to spouse_age_difference={header} if 3 means that the spouse is three years older, "
                f"or to spouse_years_younger={header} if younger. Or name it in `ignore`."
            )
            raise table.error(f"It is not plain whose age is taken from whose. {advice}", column=name)


def with_meanings(table: Table, defaults: dict[str, str]) -> Table:
    table = _with_accounts(_with_codes(_with_types(table, defaults), defaults), defaults)
    aged = {"second_age", "second_date_of_birth"}
    wanted = {name: each for name, each in OF_PENSIONS.items() if not (name in aged and aged & set(table.names))}
    if incomes := bool({"amount", "current_amount"} & {*table.names, *defaults}):
        numbered = any(re.fullmatch(OF_PENSIONS["member"], in_words(name)) for name in table.names)
        if numbered and not is_ours(table, "member"):
            table = _set_aside(table, "member")
        table = _with_headers(table, wanted)
    else:
        table = _with_headers(
            table, {name: each for name, each in wanted.items() if name.startswith(("member", "second"))}
        )
    for name in (name for name in _MAY_BE_NONE if _is_guessed(table, name)):
        if (labels := {folded(label) for label in labels_in(table, name)}) and labels <= _NO:
            table = _set_aside(table, name)
    table = _with_spouse_amount(_with_revaluation(_with_index(_with_clients(table, incomes))))
    _check_spouses(table, defaults)
    return table


def with_marital_status(table: Table) -> Table:
    """Of the rows in force, since a `Status` may tell of deaths too. Unknown words are asked about only in a file that
    speaks of spouses."""
    if "marital_status" in table:
        known = all(folded(label) in MARRIED for label in labels_in(table, "marital_status"))
        matters = any(name in table for name in _OF_SPOUSES) or not _is_guessed(table, "marital_status")
        return table if known or matters else _set_aside(table, "marital_status")
    for name in (name for name in table.names if name not in VOCABULARY and re.fullmatch(_MARITAL, in_words(name))):
        labels = {folded(label) for label in labels_in(table, name)}
        # Under Status a letter is a system's own code, and under Dependants a number counts them.
        plain = all(len(label) > 3 for label in labels) if folded(name) == "status" else not name.endswith("nts")
        if labels and plain and labels <= MARRIED.keys():
            return renamed(table, name, "marital_status")
    return table
