"""The columns of a file of records, and the headers and words that they go by."""

import re

from app.formats.cells import names
from app.formats.cells.names import folded, spellings

VOCABULARY = {
    "id": spellings(
        "policy id, policy number, policy no, pol num, policy, life id, member id, person id, policennummer, "
        "vertragsnummer, police, póliza, polizza"
    ),
    "date_of_birth": (*names.DATE_OF_BIRTH, "birth"),
    "issue_date": spellings("date of issue, policy start date, inception date, commencement date, versicherungsbeginn"),
    "entry_date": spellings(
        "date of entry, start date, date in, eintrittsdatum, date d'entrée, fecha de entrada, data di ingresso"
    ),
    "exit_date": spellings(
        "date of exit, term date, termination date, end date, date out, austrittsdatum, date de sortie, "
        "fecha de salida, data di uscita"
    ),
    "date_of_death": spellings("death date, dod, sterbedatum, date de décès, fecha de defunción, data di decesso"),
    "issue_age": spellings("age at issue"),
    "entry_age": spellings("age at entry, start age, age in, eintrittsalter, âge à l'entrée, edad de entrada"),
    "exit_age": spellings("age at exit, end age, age out, austrittsalter, âge à la sortie, edad de salida"),
    # These hold dates or ages, which their cells show.
    "entry": spellings("enter, start, eintritt, entrée, entrada"),
    "exit": spellings("end, stop, austritt, sortie, salida"),
    "time_observed": spellings("years observed, observation time, follow up, futime, survival time, beobachtungsdauer"),
    "status": spellings(
        "exit reason, exit type, cause of exit, mode of exit, reason for exit, exit cause, austrittsgrund, "
        "abgangsgrund, "
        "statut, cause de sortie, motif de sortie, estado, causa de salida, motivo de baja, stato, causa di uscita"
    ),
    "count": spellings(
        "policy count, number of policies, number of lives, no of lives, number of members, no of members, "
        "member count, number of persons, number of people, headcount, anzahl, effectif"
    ),
    "died": spellings("dead, death, event, deceased, verstorben, décédé, fallecido, deceduto"),
    "amount": spellings(
        "sum assured, sum insured, face amount, benefit, pension, annuity, annual amount, rente, versicherungssumme"
    ),
    "sex": names.SEX,
}
# Above numbers, these may be counts of like lives, or factors.
_LIVES = (
    "lives|policies|members|persons|people|pensioners|annuitants|contracts|cases|records|heads|personen|vertrage"
    "|policen|personnes|assures|contrats|tetes|personas|polizas|asegurados"
)
_NUMBER = "n|nb|nbr|num|number|cnt|qty|quantity|nombre|numero"
PERHAPS_COUNTS = re.compile(
    rf"(?:(?:{_NUMBER}|no|count|total|anzahl|anz)(?:of|de|d)?)?(?:{_LIVES})(?:count|cnt)?|{_NUMBER}|counts|freq(?:uency)?"
    r"|(?:life|pol|policy|member|head|record|row)(?:count|cnt)"
    r"|(?:case|sample|sampling|survey|freq|frequency)?(?:weights?|wts?|wgt|wght)|gewicht(?:ung)?|poids|ponderation|peso"
)
# Yes under one of these says that the life did not die.
OF_SURVIVAL = re.compile(
    r"(?:is|still|right)?(?:alive|living|surviv(?:ed|or|ing)|censored|lebt|lebend|vivant)(?:flag|ind|yn|atexit|atend)?"
)
# In a file with no exits, these are the time observed.
PERHAPS_TIMES = {"time", "years", "exposure", "duration"}
# What a header calls an exit that has a column of its own, by the status that it gives.
ENDINGS = {
    "lapse": r"laps\w*|cancel\w*|canc|forfeit\w*|storn\w+|kundigung|resiliation|anulacion",
    "surrender": r"surr|surrender\w*|ruckkauf|rachat|rescate|riscatto",
    "withdrawal": r"withdraw\w+",
    "maturity": r"mat|matur\w+|expir\w+|ablauf|echeance|vencimiento|scadenza",
    "other": r"terminat\w+|cessation|ceased?|closed?|closure|ended|transfer(?:red)? out|commut\w+|off risk",
}

_STATUSES = {
    "active": "in force, inforce, alive, living, survived, censored, current, in payment, paid up, false, no, n, 0, "
    "aktiv, lebend, actif, vivant, activo, vivo, attivo",
    "death": "dead, died, deceased, death claim, tod, tot, verstorben, gestorben, décès, décédé, "
    "muerte, fallecido, fallecimiento, decesso, deceduto, morto",
    "lapse": "lapsed, cancelled, canceled, cancellation, storno, storniert, résiliation, résilié, anulación",
    "surrender": "surrendered, rückkauf, rachat, rescate, riscatto",
    "withdrawal": "withdrawn, withdrew",
    "maturity": "matured, expiry, expired, ablauf, échéance, vencimiento, scadenza",
    "disability": "disabled, invalidität, invalidité, invalidez",
    "recovery": "recovered",
    "retirement": "retired",
    "other": "transfer, transferred, transfer out, transferred out, converted, conversion, emigrated, commuted, lost, "
    "sonstige, sonstiges, andere, autre, autres, otro, otros, otra, altro",
}
STATUSES = list(_STATUSES)
_STATUS_OF = {folded(word): status for status, words in _STATUSES.items() for word in (status, *spellings(words))}
_TRUE = ("1", "true", "yes", "y", "wahr", "ja", "vrai", "oui")
_STATUS_OF |= dict.fromkeys(_TRUE, "death")
_STATUS_OF |= dict.fromkeys(("falsch", "nein", "faux", "non"), "active")


def _plain(word: str) -> str:
    return "" if word.startswith(("-", ".", ",")) else folded(word.removesuffix(".0").removesuffix(",0"))


def status_of(word: str) -> str | None:
    return _STATUS_OF.get(_plain(word))


def is_flag(word: str) -> bool:
    return _plain(word) in (*_TRUE, "0", "false", "no", "n", "falsch", "nein", "faux", "non")


def is_true(word: str) -> bool:
    """Such a status does not say what is true."""
    return _plain(word) in _TRUE
