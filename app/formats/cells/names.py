"""Header names, in English, German, French, Spanish and Italian."""

import re
from collections.abc import Collection, Mapping

from app.core.sexes import SEX_OF_WORD
from app.core.sexes import words as words

# The other spellings of each column's name. Case, accents, spaces and punctuation never matter.
Vocabulary = Mapping[str, Collection[str]]

_LITTLE_WORDS = re.compile(r" (?:(?:de|di|of) |d'|à l'|à la )")


def folded(text: str) -> str:
    return "".join(words(text))


def spellings(text: str) -> tuple[str, ...]:
    """Each also as databases shorten it, without its little words: date_naissance for date de naissance."""
    listed = text.split(", ")
    return tuple(dict.fromkeys([*listed, *(_LITTLE_WORDS.sub(" ", each) for each in listed)]))


AGE = spellings(
    "x, ages, age x, attained age, age group, age groups, age band, alter, altersgruppe, altersjahr, "
    "vollendetes alter, âge révolu, âge en années révolues, groupe d'âge, classe d'âge, edad, edades, grupo de edad, "
    "età, classe di età"
)
YEAR = spellings("years, yr, calendar year, time period, jahr, kalenderjahr, année, annee, an, año, anio, anno")
BIRTH_YEAR = spellings(
    "year of birth, birth year, yob, cohort, birth cohort, generation, geburtsjahr, jahrgang, geburtsjahrgang, "
    "kohorte, année de naissance, cohorte, año de nacimiento, generación, anno di nascita, generazione"
)
SEX = spellings("gender, geschlecht, sexe, sexo, género, sesso, genere")
DEATHS = spellings(
    "death, death count, number of deaths, d, dx, dxt, tote, todesfälle, todesfaelle, sterbefälle, sterbefaelle, "
    "gestorbene, décès, nombre de décès, morts, defunciones, muertes, fallecidos, fallecimientos, decessi, morti"
)
EXPOSURE = spellings(
    "exposures, expo, exposure to risk, exposed to risk, central exposure, person years, ext, exposition, expositions, "
    "exposition au risque, personenjahre, bestand, exposición, expuestos, esposizione, esposti"
)
DATE_OF_BIRTH = spellings(
    "dob, birth date, birthday, born, geburtsdatum, date de naissance, fecha de nacimiento, data di nascita"
)


def sex_word(text: str) -> str | None:
    """female, male or total, if the text is a word for one of them."""
    return SEX_OF_WORD.get(folded(text))


def sexes_of(labels: list[str], spanish: bool = False) -> list[str | None]:
    """As `sex_word` for a column's labels, except that M can be the Spanish mujer.

    It is where the labels also have H (hombre), or have V (varón) under a `spanish` header.
    """
    keys = [folded(label) for label in labels]
    mujer = "m" in keys and ("h" in keys or (spanish and "v" in keys))
    own = {"m": "female", "v": "male"} if mujer else {}
    return [own.get(key) or sex_word(key) for key in keys]
