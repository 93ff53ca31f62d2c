"""The columns of a policy file, and the headers and words that they go by."""

import math
import re

from app.core.reserving.policies.book import FIELDS, PRODUCTS, SPOUSE_RULES
from app.formats.cells import names
from app.formats.cells.names import folded, spellings

VOCABULARY = {
    "id": spellings(
        "policy id, policy number, policy no, policy, police, policennummer, vertragsnummer, póliza, polizza"
    ),
    "type": spellings("product type"),
    "product": spellings("product code, plan code, produkt, tarif, produit, producto, prodotto"),
    "count": spellings("policy count, number of policies, pols if init, anzahl, nombre, número, numero"),
    "age": (*names.AGE, "annuitant age", "current age"),
    "entry_age": spellings("age at entry, issue age, age at issue, eintrittsalter, âge à l'entrée"),
    "date_of_birth": names.DATE_OF_BIRTH,
    "duration": spellings("duration years, elapsed years, duration in force, elapsed duration"),
    "duration_months": spellings("duration mth, elapsed months"),
    "issue_year": (),
    "policy_year": (),
    "issue_date": spellings(
        "date of issue, start date, policy start date, inception date, commencement date, entry date, effective date, "
        "versicherungsbeginn, vertragsbeginn, beginn, date d'effet, fecha de efecto, fecha de emisión, decorrenza"
    ),
    "maturity_date": spellings(
        "date of maturity, expiry date, end date, policy end date, ablauf, ablaufdatum, vertragsende, "
        "date d'échéance, fecha de vencimiento, data di scadenza"
    ),
    "next_payment_date": spellings("date of next payment, next due date, nächste zahlung, prochain paiement"),
    "sex": (*names.SEX, "annuitant sex", "group"),
    "smoker": spellings(
        "smoker status, smoking, smoking status, smoker flag, smoker ind, smoker indicator, smoker code, is smoker, "
        "smoker class, smk, tobacco, tobacco use, tobacco user, tobacco status, nicotine use, raucher, fumeur, fumador"
    ),
    "rating": spellings("rating multiplier, multiplier"),
    "second_age": spellings("age 2, spouse age, dependant age, dependent age, partner age"),
    "second_date_of_birth": spellings("date of birth 2, spouse date of birth, dependant date of birth"),
    "second_sex": spellings("sex 2, second group, spouse sex, dependant sex, dependent sex, partner sex"),
    "second_smoker": spellings("smoker 2, smoker status 2, spouse smoker, dependant smoker, partner smoker"),
    "second_rating": spellings("dependant rating, spouse rating"),
    "second_survivor_fraction": (),
    "spouse_fraction": spellings("dependant pct, reversion"),
    "spouse_amount": (),
    "spouse_years_younger": (),
    "marital_status": (),
    "retirement_age": (),
    "index": spellings("price index, increase index"),
    "revaluation_index": (),
    "member": (),
    "client_id": (),
    "fund_name": (),
    "amount": spellings(
        "annual income, annual amount, annuity, pension, deferred pension, preserved pension, rente, jahresrente, "
        "renta, rendita"
    ),
    "current_amount": spellings(
        "current pension, current annuity, current income, pension in payment, annuity in payment, aktuelle rente"
    ),
    "frequency": spellings("payment frequency, zahlweise, fréquence, frecuencia, frequenza"),
    "timing": (),
    "escalation": spellings(
        "escalation rate, indexation, pension increase, pension increases, pension increase rate, annuity increase, "
        "dynamik, rentendynamik, rentensteigerung"
    ),
    "escalation_type": spellings("increase type, escalation basis, indexation type"),
    "indexed": spellings("index linked, inflation linked"),
    "revalued": spellings("revalued in deferment, indexed in deferment"),
    "index_floor": spellings("inflation floor, indexation floor"),
    "index_cap": spellings("inflation cap, indexation cap"),
    "disabled": spellings("in claim"),
    "deferral": spellings("deferment, deferral period, deferment period, aufschubzeit, différé"),
    "guarantee": spellings("guarantee years, guarantee period, garantiezeit"),
    "guarantee_months": (),
    "term": spellings("policy term, original term, laufzeit, durée, plazo, durata"),
    "remaining_term": spellings("outstanding term, unexpired term, term remaining, term to run, restlaufzeit"),
    "death_benefit": spellings("todesfallleistung, capital décès"),
    "decreasing": spellings("decreasing cover"),
    "loan_rate": spellings("mortgage rate, loan interest rate"),
    "survival_benefit": spellings("maturity benefit, erlebensfallleistung"),
    "sum_assured": spellings(
        "sum insured, face amount, versicherungssumme, capital assuré, suma asegurada, capitale assicurato"
    ),
    "surrender_value": spellings("cash surrender value, rückkaufswert, valeur de rachat, valor de rescate"),
    "premium": spellings("annual premium, prämie, beitrag, prime, prima, premio"),
    "premium_frequency": spellings("prem freq, premium freq"),
    "premium_term": spellings("premium payment term, premium paying term, beitragszahlungsdauer"),
}
VOCABULARY |= {name: () for name in FIELDS if name not in (*VOCABULARY, "amount_is_current")}

SPOUSE = r"(?:spouse|dependant|dependent|partner|widow|widower)s?(?: s)?"
_PERCENT = r"(?:pct|percent|percentage)"
_RISE = r"(?:pension )?(?:increase|escalation|indexation)s?"
# Headers that are read only in a file of their kind: by field, in lower-case words, with pct for %.
_NUMBER = r"(?:id|number|num|no|nr|ref|reference|key)"
OF_PENSIONS = {
    "member": rf"(?:member|membership|life) {_NUMBER}",
    "second_age": rf"{SPOUSE} age|age of {SPOUSE}",
    "second_date_of_birth": rf"{SPOUSE} (?:dob|date of birth|birth ?date)|(?:dob|date of birth)(?: of)? {SPOUSE}",
    "second_sex": rf"{SPOUSE} (?:sex|gender)|(?:sex|gender)(?: of)? {SPOUSE}",
    "spouse_fraction": rf"(?:{SPOUSE}(?: pension| benefit)?|reversion(?:ary pension)?) (?:{_PERCENT}|fraction|share)",
    "spouse_amount": rf"(?:(?:annual|monthly) )?(?:contingent )?{SPOUSE} (?:pension|annuity)(?: amount)?(?: p ?a)?",
    "spouse_proportion": rf"(?:proportion|{_PERCENT}) married(?: pct)?|married (?:proportion|{_PERCENT})",
    "spouse_years_younger": rf"{SPOUSE} (?:years younger|younger by)",
    "spouse_overlap": r"(?:with )?overlap",
    "proportionate": r"with proportion|proportionate (?:last |final )?payment",
    "revaluation": r"(?:deferred |fixed )?revaluation(?: rate| type| basis| in deferment)?(?: pct)?",
    "index_cap": rf"{_RISE} (?:cap|max|maximum)(?: pct)?",
    "index_floor": rf"{_RISE} (?:floor|min|minimum)(?: pct)?",
    "retirement_age": r"nra|npa|normal (?:retirement|pension) age",
    "value_protection": r"(?:value|capital) protect(?:ion|ed) amount|protected (?:amount|capital)",
}
OF_ACCOUNTS = {
    "fund": r"(?:current |total )?(?:fund|account|bid) (?:value|balance|amount)(?: eur| gbp| usd| chf)?|av"
    r"|value of units|(?:current|total|unit|accumulated) fund|fondsguthaben",
    "fund_name": r"fund (?:code|id)|investment fund",
    "fee": r"(?:amc|(?:annual |fund )?management (?:charge|fee)|fund (?:charge|fee))(?: rate)?(?: pct)?(?: p ?a)?",
    "volatility": r"(?:fund )?vol(?:atility)?(?: pct)?",
    "maturity_guarantee": r"gm[ma]b|guaranteed (?:minimum )?maturity (?:benefit|value)",
    "death_guarantee": r"gmdb|guaranteed (?:minimum )?death benefit",
    "guarantee_growth": r"(?:guarantee )?roll ?up(?: rate)?(?: pct)?",
}
# Only a unit-linked policy has any of these.
OF_SAVINGS = ("fund", "maturity_guarantee", "death_guarantee")
# Numbers of a person, the surest first. A client may hold a policy on another's life.
OF_PEOPLE = (
    rf"(?:insured|life assured|assured|annuitant|pensioner|person|participant|employee) ?{_NUMBER}",
    rf"(?:ni|national insurance|social security) {_NUMBER}|national id|nino|ssn|personalnummer",
    rf"(?:client|clnt|customer|cust|policy ?holder|party) ?(?:{_NUMBER}|code)"
    r"|kunden ?(?:nummer|nr)|(?:no|numero) client",
)
# These hold a person's number or name, or else an employer's, a flag or a sum. So they count only where one repeats.
_PERSON = r"(?:insured(?: person| life)?|(?:life )?assured|annuitant|pensioner|person|versicherte person|assure)"
_HOLDER = r"(?:client|customer|policy ?(?:holder|owner)|kunde|versicherungsnehmer|cliente|souscripteur|tomador)"
PERHAPS_PEOPLE = (rf"{_PERSON}(?: name)?|(?:full|member) name|name", rf"{_HOLDER}(?: name)?")

TYPES = {folded(name): place for place, name in enumerate(PRODUCTS)}
TYPES |= {"pension": TYPES["annuity"], "terminsurance": TYPES["term"], "termassurance": TYPES["term"]}
TYPES |= {"disabilityincome": TYPES["disability"], "incomeprotection": TYPES["disability"]}
# These are product codes too, so they do not show that a column holds types.
SHORT_TYPES = dict.fromkeys(("wl", "wol", "wholeoflife"), TYPES["wholelife"])
SHORT_TYPES |= dict.fromkeys(("endw", "endow"), TYPES["endowment"])
SHORT_TYPES |= dict.fromkeys(("pensioner", "immediateannuity"), TYPES["annuity"])

_HABIT_WORDS = {
    "smoker": "y yes true 1 s sm smk smoker smoking current currentsmoker t tobacco j ja oui si raucher fumeur fumador",
    "non-smoker": "n no false 0 ns nsm nonsmk non nonsmoker nonsmoking never neversmoked neversmoker nt nontobacco f "
    "nein nichtraucher nonfumeur nofumador",
    "ex-smoker": "ex exsmoker former formersmoker",
    "": "u unknown notknown aggregate",
}
HABITS = {word: habit for habit, texts in _HABIT_WORDS.items() for word in texts.split()}

_FREQUENCY_WORDS = {
    1: "annual annually yearly jahrlich annuel anual annuale",
    2: "semiannual semiannually halfyearly halbjahrlich semestriel semestral semestrale",
    4: "quarterly vierteljahrlich trimestriel trimestral trimestrale",
    12: "monthly monatlich mensuel mensual mensile",
    26: "fortnightly",
    52: "weekly",
}
FREQUENCIES = {word: times for times, texts in _FREQUENCY_WORDS.items() for word in texts.split()}
FREQUENCIES |= {str(times): times for times in (1, 2, 3, 4, 6, 12, 13, 24, 26, 52, 365)}
MONTHS_APART = {word: times for word, times in FREQUENCIES.items() if not word.isdecimal()}
MONTHS_APART |= {str(12 // times): times for times in (1, 2, 3, 4, 6, 12)}
CONTINUOUS = {"continuous": 0, "continuously": 0, "0": 0}
SPOUSE_WORDS = {folded(rule): place for place, rule in enumerate(SPOUSE_RULES)}
_MARRIAGES = {
    1.0: "married, separated, civil partner, civil partnership, verheiratet, marié, mariée, pacsé, pacsée, casado, "
    "casada, coniugato, coniugata",
    0.0: "single, unmarried, not married, never married, divorced, widowed, ledig, geschieden, verwitwet, célibataire, "
    "divorcé, divorcée, veuf, veuve, soltero, soltera, divorciado, divorciada, viudo, viuda, celibe, nubile, vedovo, "
    "vedova",
    # Whether such a partner has a pension goes by the scheme's rules, and so by the basis.
    math.nan: "partnered, partner, domestic partner, cohabiting, common law",
}
# The proportion married that each status stands for.
MARITAL_WORDS = {folded(word): share for share, texts in _MARRIAGES.items() for word in spellings(texts)}
MARRIED = MARITAL_WORDS | dict.fromkeys(("m", "y", "yes", "true"), 1.0)
MARRIED |= dict.fromkeys(("s", "d", "w", "n", "no", "false"), 0.0)
MARRIED |= dict.fromkeys(("u", "unknown", "notknown", "other"), math.nan)
NO_INDEX = {"none", "nil", "level", "fixed", "flat"}
ARREARS = {"advance": False, "inadvance": False, "arrears": True, "inarrears": True}
ARREARS |= {"adv": False, "arr": True, "arrear": True, "inarrear": True, "vorschussig": False, "nachschussig": True}
_INCOME = r"(?:annuity|income|payments?|payout|benefit)"
# Nobody is paid before this age, while a member may well retire before the normal one.
INCOME_START = re.compile(
    rf"{_INCOME} (?:start|starting|commencement|from) age|(?:payable from|deferred to|first payment) age"
    rf"|age (?:at|of) (?:first payment|{_INCOME} (?:start|commencement))"
)
INDEX_BOUNDS = ("index_floor", "index_cap")
# Whether the income follows prices, with its floor and cap. Limited price indexation never lowers an income.
ESCALATION_TYPES = dict.fromkeys(("fixed", "level", "none", "flat", "compound"), (0, -math.inf, math.inf))
ESCALATION_TYPES |= dict.fromkeys(("rpi", "cpi", "rpicatchup", "inflation", "indexed"), (1, -math.inf, math.inf))
ESCALATION_TYPES |= {f"lpi{name}": (1, 0.0, cap) for name, cap in (("25", 0.025), ("3", 0.03), ("5", 0.05))}
