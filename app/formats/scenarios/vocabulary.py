"""The names in a file of scenarios."""

import re
from dataclasses import dataclass

from app.formats.cells.names import folded, spellings, words
from app.formats.cells.units import unit_of
from app.formats.headers import BRACKETS, Namer
from app.formats.scenarios.options import FundsAs

INTEREST = ("deflator", "cash_index", "short_rate")
VOCABULARY = {
    "scenario": spellings(
        "scenarios, scen, scn, scenario id, scen id, scenario no, scenario number, simulation, simulation id, sim, "
        "sim id, sim no, path, path id, trial, run, szenario, pfad, escenario, simulación, trajectoire"
    ),
    "time": spellings(
        "t, step, time step, timestep, period, month, months, quarter, quarters, year, years, date, projection month, "
        "projection year, proj month, proj year, monat, quartal, jahr, datum, zeit, mois, année, mes, año, mese, anno"
    ),
    "variable": spellings("measure, series, quantity, item, asset, asset class, fund name, fund id, name"),
    "value": spellings("values, wert, valeur, valor, valore"),
    "deflator": spellings(
        "deflators, discount, discount factor, discount factors, df, stochastic discount factor, sdf, "
        "state price deflator, diskontfaktor, déflateur, deflactor, deflatore"
    ),
    "cash_index": spellings(
        "cash account, bank account, money market account, money account, savings account, numeraire, "
        "cash total return index, cash accumulation, cash rollup"
    ),
    "short_rate": spellings(
        "short rates, r, nominal short rate, force of interest, rate, interest, interest rate, interest rates, "
        "risk free rate, discount rate, cash rate, zins, taux court"
    ),
    "weight": spellings("weights, probability, prob, gewicht"),
}
# By header: these rates are compounded continuously.
FORCES = {"shortrate", "shortrates", "r", "nominalshortrate", "forceofinterest", "tauxcourt"}
# What generators write beside funds.
_NO_FUND = re.compile(
    r"\b(?:inflation|cpi|rpi|hicp|wages?|salary|(?<!high )yields?|spot|forward|zcb|swap|spreads?|dividends?|vol"
    r"|volatility|variance|fx|rates?(?! of return)|id|seed|unnamed|column \d+)\b"
)
_FORMS: dict[FundsAs, str] = {
    "log_return": r"(?:log|ln|continuous) ?(?:returns?|ret)",
    "growth_factor": r"(?:growth|accumulation|return) factors?|gross returns?",
    "index": r"(?:total return |tr )?(?:index|indices|indice|tri|price|level|nav|kurs)",
    "return": r"(?:total |rate of )?(?:returns?|ret|rendite|rendement|rendimento)",
}
_PER_CENT = re.compile(r"%|\b(?:in )?(?:percent|pct)\b", re.IGNORECASE)


class ScenarioNamer(Namer):
    keys, measured = ("scenario", "time"), ("time",)

    def name(self, header: str) -> str | None:
        # The header is sought among the cells of a hundred rows, each of which may have a thousand figures.
        if not re.search("[^-+.,0-9eE]", header):
            return self.mapped.get(header)
        plain = super().name(_PER_CENT.sub("", header.replace("_", " ")))
        return super().name(header) or (plain if plain == "short_rate" else None)

    def preferred(self, name: str, rivals: list[str]) -> list[str]:
        """Of several times, the one that says its unit and is the finest."""
        if name == "time" and name not in self.mapping:
            finest = max(unit_of(header).period or 0 for header in rivals)
            return [header for header in rivals if (unit_of(header).period or 0) == finest]
        return super().preferred(name, rivals)


@dataclass(frozen=True)
class FundHeader:
    """What a header says of a fund. A return that is `yearly` is annualised, whatever the step."""

    name: str
    form: FundsAs | None
    yearly: bool


def _spaced(header: str) -> str:
    return " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _PER_CENT.sub("", header))))


def in_percent(header: str) -> bool:
    return bool(_PER_CENT.search(header.replace("_", " ")))


def may_be_fund(header: str) -> bool:
    times = {folded(each) for each in ("time", *VOCABULARY["time"])}
    return not _NO_FUND.search(_spaced(header)) and folded(BRACKETS.sub("", header)) not in times


def fund_header(header: str) -> FundHeader:
    """Of `index return` and `total return index`, the last word says what the figures are."""
    text = _spaced(header.replace("_", " "))
    said = [(found, form) for form, pattern in _FORMS.items() for found in re.finditer(rf"\b(?:{pattern})\b", text)]
    if not said:
        return FundHeader(header, None, False)
    found, form = max(said, key=lambda each: (each[0].end(), -each[0].start()))
    rest = re.sub(r"\b(?:monthly|quarterly|yearly|annual\w*|p a)\b", "", text[: found.start()] + text[found.end() :])
    return FundHeader("_".join(rest.split()) or "fund", form, form != "index" and unit_of(header).period == 1)
