"""What headers and titles say about mortality figures: which quantity, of which sex, per how many."""

import re
from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.formats.cells import names
from app.formats.cells.names import folded, sex_word, sexes_of, spellings, words
from app.formats.containers.sheet import Sheet
from app.formats.table import Table

# Of the highest rates on record: no population comes near it.
_FAR_BELOW = 3e-4
_POWER = r"10{0,2}(?:[ ,._'’\u00a0\u202f\u2009]000)+|10{2,6}"
_PER = re.compile(
    rf"(?:(?<![a-z])(?:per|pro|je|pour|por|auf|cada|x)|[×*])[ _]?({_POWER})(?!\d|[,.]\d| ?k\b)"
    r"(?: (?:survivant|survivor|live|person|habitant|inhabitant|einwohner|lebende)\w*)?"
    rf"|^({_POWER})[ _*·×]*(?=[qm])"
)
_PER_POWERS = {10**n: rf"(?:(?<![a-z])x|[×*·])? ?10(?:\^-?{n}|⁻?{raised})" for n, raised in enumerate("²³⁴⁵⁶", 2)}
_PER_WORDS = {
    1_000_000: r"(?:per|pro|je|par|por)[ _-]?(?:million|millón|milione)(?![a-z])",
    100_000: r"(?:per|pro|je|pour|por)[ _-]?(?:100 ?k|hundred[ -]thousand|hunderttausend|cent mille|cien mil|lakh)\b",
    10_000: r"per[ _-]?(?:10 ?k|ten[ -]thousand)\b|‱|\(bps?\)|basis points",
    1000: r"‰|(?:per|pro|je|pour|por)[ _-]?(?:thousand|mille?|tausend|1 ?k)(?![a-z])",
    # The sign in "qx 80% male" is no scale.
    100: r"(?<!\d)(?<!\d )%|per[ _]?cent[o]?(?![a-z])|per hundred|prozent|pour ?cent|por ciento",
}
# A title may speak of percentages, and a note of rates per 1,000, without meaning the figures of the table.
_TITLED_PERCENT = re.compile(r"\b(?:in|en) (?:%|per ?cent|prozent|pour ?cent)|\((?:%|per ?cent)\)", re.IGNORECASE)
_NOTED_SCALE = re.compile(
    r"\b(?:rates|figures|values|probabilities|[qm]x?|angaben|werte|taux|tasas|tassi)"
    r"(?: (?:are|is|expressed|given|shown|quoted|sind|sont))* (?:per|in|pro|je|pour|en|por) .{1,12}",
    re.IGNORECASE,
)
_REMARK = re.compile(
    r"[(\[](?:n|number|count|anzahl|central|person[ -]years|years|âge en années révolues)[)\]]"
    # As INSEE heads its columns.
    r"|\bsexe (?=masculin|féminin)|\bà l'âge x\b|(?<=[est] )[se]\(x\)|(?<=mortalité )q\(x, ?x ?\+ ?1\)"
)
_TRANSFORM = re.compile(
    r"(?!.*(?:improv|change|trend|ratio|diff|scale|/))(?:\w+ )?(ln|logit|log[ _]?10|log)[ _(]*"
    r"(?:(?:[qm]x?|mu|μx?|rates?)\b|mortality|death|central|hazard|force)",
    re.IGNORECASE,
)
_MOST_LOG = 100
_FEWEST_FOR_TREND = 6
_UN_FILE = re.compile(r"(mx|qx|pop)([MF])(?![a-z])")
_SYMBOL = re.compile(r"\[(\w\(x\))\]$")
# "rates" leaves open whether they are m or q.
_PHRASES = {
    "deaths": ("deaths", *names.DEATHS),
    "exposures": ("exposure", "initial exposure", *names.EXPOSURE),
    "headcount": spellings(
        "population, populations, pop, bevölkerung, bevoelkerung, einwohner, población, popolazione"
    ),
    "m": spellings("m, mx, nmx, 5mx, mxn, mxt, central rate, central death rate, central death rates, crude rate"),
    "q": spellings(
        "q, qx, qy, q(x x+1), nqx, 5qx, qxn, qxt, probability, probability of death, probability of dying, "
        "death prob, prob of death, death probability, death probabilities, "
        "sterbewahrscheinlichkeit, sterbewahrscheinlichkeiten, quotient, "
        "quotient de mortalité, "
        "quotients de mortalité, probabilité de décès, probabilidad de muerte, probabilità di morte"
    ),
    "rates": spellings(
        "rate, rates, death rate, death rates, mortality, mortality rate, mortality rates, sterberate, sterbeziffer, "
        "taux, taux de mortalité, taux de décès, tasa, tasa de mortalidad, tasso, tasso di mortalità"
    ),
    "survivors": spellings(
        "lx, ly, survivors, überlebende, survivants, survivantes, supervivientes, sobrevivientes, sopravviventi"
    ),
    "expectancy": spellings(
        "ex, ey, life exp, life expectancy, lebenserwartung, espérance de vie, esperanza de vida, speranza di vita"
    ),
    "other": spellings("ax, nax, 12ax, tx, px, npx, py, dy, ndx, nlx, nx, cx, sx, rx"),
}
_QUANTITY_OF = {folded(phrase): quantity for quantity, phrases in _PHRASES.items() for phrase in phrases}


@dataclass(frozen=True)
class Meaning:
    """`rest` is what a header says beside its sex and scale. `quantity` is set if that names one, and nothing else."""

    quantity: str | None
    sex: str | None
    per: int | None
    rest: str


def _without_scale(text: str) -> tuple[str, int | None]:
    text = text.lower()
    if found := _PER.search(text):
        return _PER.sub(" ", text), int(re.sub(r"\D", "", found[1] or found[2]))
    for per, pattern in (*_PER_POWERS.items(), *_PER_WORDS.items()):
        if re.search(pattern, text):
            return re.sub(rf"(?:\bin )?(?:{pattern})", " ", text), per
    return text, None


def header_meaning(header: str) -> Meaning:
    text, per = _without_scale(header)
    parts = words(_REMARK.sub("", text))
    if quantity := _QUANTITY_OF.get("".join(parts)):
        return Meaning(quantity, None, per, "".join(parts))
    # The t of q(x,t) is no total.
    sexed = [part for part in parts if sex_word(part) and (part != "t" or len(parts) == 1)]
    sex = sex_word(sexed[0]) if len(sexed) == 1 else None
    rest = "".join(part for part in parts if not (sex and part in sexed))
    quantity = _QUANTITY_OF.get(rest)
    if quantity is None and (symbol := _SYMBOL.search(text)) and folded(symbol[1]) in _QUANTITY_OF:
        # As in "Sterbewahrscheinlichkeit [q(x)]". Words that say more than the symbol keep the header a name.
        quantity, spelled = _QUANTITY_OF[folded(symbol[1])], rest.removesuffix(folded(symbol[1]))
        quantity = quantity if _QUANTITY_OF.get(spelled) == quantity or quantity not in ("q", "m") else None
    return Meaning("rates" if quantity == "deaths" and per else quantity, sex, per, rest)


def header_meanings(headers: list[str]) -> list[Meaning]:
    """As `header_meaning`, with what the headers tell about each other.

    M is a sex if there is also an F or an H. M(x) and D(x) are commutation columns if there is an N(x), and L(x) is
    the years lived if there is an l(x).
    """
    symbols = [
        re.sub(r"[\W_]", "", (found[1] if (found := _SYMBOL.search(each)) else each.split(" ")[-1])) for each in headers
    ]
    letters = [header for header in headers if header.lower() in ("m", "f", "w", "h")]
    sexes = dict(zip(letters, sexes_of(letters), strict=True)) if len(letters) > 1 else {}
    others = ({"Mx", "Dx"} if "Nx" in symbols else set()) | ({"Lx"} if "lx" in symbols else set())
    meanings = [Meaning(None, sexes[each], None, "") if each in sexes else header_meaning(each) for each in headers]
    return [replace(each, quantity="other") if s in others else each for s, each in zip(symbols, meanings, strict=True)]


def quantities_named(text: str) -> set[str]:
    """The quantities that a title mentions. The longest phrase counts, so "death rates" are no deaths."""
    text, per = _without_scale(text[:1000])
    parts, found, start = words(text), set(), 0
    while start < len(parts):
        phrases = ((count, "".join(parts[start : start + count])) for count in (3, 2, 1))
        count, phrase = next((each for each in phrases if each[1] in _QUANTITY_OF and len(each[1]) > 1), (1, ""))
        if phrase not in ("", "mortality", "ex", "ext", "tx"):
            found.add(_QUANTITY_OF[phrase])
        start += count
    if per and "deaths" in found:
        found = (found - {"deaths"}) | {"rates"}
    if found & {"m", "q"}:
        found.discard("rates")
    return found - {"headcount", "other"} or found - {"other"}


def captions(table: Table) -> list[str]:
    """What may describe a table, the most telling first."""
    name = table.file.split("[")[0].rsplit("/", 1)[-1]
    if found := _UN_FILE.match(name):
        name = f"{found[1]} {'male' if found[2] == 'M' else 'female'}"
    return [table.title, table.detected.get("sheet", ""), name]


def captioned_quantity(table: Table) -> str | None:
    for caption in captions(table):
        # "Population" in a file's name more often tells whose figures they are than what they are.
        if len(found := quantities_named(caption) - (set() if caption is table.title else {"headcount"})) == 1:
            return found.pop()
    return None


def captioned_sex(table: Table, by_file_name: bool) -> str | None:
    for caption in captions(table)[: 3 if by_file_name or _UN_FILE.match(table.file) else 2]:
        if sex := _sex_named(caption.replace("fltper", "female").replace("mltper", "male")):
            return sex
    return None


def _sex_named(text: str) -> str | None:
    found = {sex_word(word) for word in words(text[:1000]) if len(word) > 3} - {None, "total"}
    return found.pop() if len(found) == 1 else None


def are_by_sex(places: list[tuple[Sheet, int]]) -> bool:
    """Whether each of these sheets is named for a sex, or has a sex of its own in the title above its header."""
    titled = [_sex_named(" ".join(" ".join(sheet.row(at)) for at in range(header))) for sheet, header in places]
    named = all(sex_word(sheet.detected.get("sheet", "")) for sheet, _ in places)
    return named or (all(titled) and len(set(titled)) == len(titled))


def _ceiling(ages: Ints) -> Floats:
    """Above the usual rate at each age of any population on record, those of the 18th century included."""
    return np.where(ages < 5, 0.5, 0.05 * np.exp(0.06 * np.maximum(ages - 50, 0)))


def too_high_for_unit(rates: Floats, ages: Ints) -> Bools:
    """The rates above the ceiling, if most are: then they are probably per cent or per thousand."""
    high = rates > _ceiling(ages)
    return high & (high.sum() > (rates > 0).sum() / 2)


def looks_like_survivors(ages: Ints, values: Floats) -> bool:
    """Whether figures by rising age never rise, and fall at most ages, beyond those of childhood."""
    steps = np.diff(values[values > 0])
    return len(steps) > 1 and ages[-1] > 15 and bool((steps <= 0).all() and (steps < 0).mean() > 0.7)


def falls_through_old_age(ages: Ints, rates: Floats) -> bool:
    """Over ages 50 to 100, or above where there are no others: by a fifth, and more steadily than noise would."""
    old = (ages >= 50) & (rates > 0)
    rates = rates[old & (ages <= 100)] if (old & (ages <= 100)).sum() >= _FEWEST_FOR_TREND else rates[old]
    if len(rates) < _FEWEST_FOR_TREND or rates[-1] > 0.8 * rates[0]:
        return False
    # As in the Mann-Kendall test, rises and falls are counted over all pairs of ages.
    changes = (rates - rates[:, None])[np.triu_indices(len(rates), 1)]
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    return bool(falls > len(changes) / 3 and rises <= (0.2 * falls if len(rates) >= 15 else 0))


def scale_warnings(rates: Floats, ages: Ints, per: int) -> list[str]:
    shares = (rates / _ceiling(ages))[rates > 0]
    if per > 1 and len(shares) and np.median(shares) < _FAR_BELOW:
        return [
            f"Taken as per {per:,}, the rates are far below any on record. Check `per`, which is 1 for plain rates."
        ]
    return []


def _captioned_scale(table: Table) -> int | None:
    titled = _without_scale(table.title[:1000])[1]
    if titled and (titled > 100 or _TITLED_PERCENT.search(table.title[:1000])):
        return titled
    named = [per for name in captions(table)[1:] if (per := _without_scale(name)[1]) and per > 100]
    noted = [_without_scale(said)[1] for said in _NOTED_SCALE.findall(table.notes[:3000])]
    return next(filter(None, [*named, *noted]), None)


def listed_scale(table: Table) -> int | None:
    """From a column `per` that has the same power of ten in every row, as our own exports may."""
    values = table.cells["per"].unique().to_pylist() if "per" in table else []
    return int(values[0]) if len(values) == 1 and re.fullmatch("10{0,6}", values[0]) else None


def _untransformed(table: Table, column: str) -> Floats:
    """Rates from their logarithms or logits, where the header says so and the figures are negative as those are."""
    values = table.numbers(column)
    if not (found := _TRANSFORM.match(table.headers[column])) or (values < 0).sum() <= (values > 0).sum():
        return values
    if (name := found[1].lower().replace("_", "").replace(" ", "")) == "log":
        raise table.error("The logarithm may be natural or to base 10. Head it with ln or log10.", column=column)
    table.detected["transform"] = name
    values = np.minimum(values, _MOST_LOG)
    return 10**values if name == "log10" else np.exp(values) / (1 + np.exp(values) * (name == "logit"))


def unit_rates(table: Table, column: str, stated: int | None, headed: int | None = None) -> tuple[Floats, int | None]:
    """A column's rates per unit, and what the option, the header, the title or the cells said they were per."""
    values, signed = _untransformed(table, column), table.has_percent_signs(column)
    if signed.any():
        table.refuse(~signed & (np.abs(values) > 0), column, "The value has no % sign, though others in its column do.")
    said = 100 if signed.any() else headed or header_meaning(table.headers[column]).per or listed_scale(table)
    # A header may have kept its unit when the figures were divided by it.
    stale = (
        stated == 1
        and said
        and not signed.any()
        and (given := values[values > 0]).size
        and np.median(given) < _FAR_BELOW * said
    )
    if stated and said and stated != said and not stale:
        raise table.error(f"The file says per {said:,}, but `per` is {stated:,}.", column=column)
    per = stated or said
    if not per and (titled := _captioned_scale(table)):
        advice = f"Set `per` to {titled}, or to 1 if these are not."
        raise table.error(f"The title, name or a note speaks of rates per {titled:,}. {advice}")
    if per:
        table.detected["per"] = str(per)
    return (values if signed.any() else values / (per or 1)), per


ASK_PER = "The rates are too high to be per unit. Set `per` to 100, 1000 or 100000, or to 1 if they really are."
