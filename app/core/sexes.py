"""The words for the sexes, in English, German, French, Spanish and Italian."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Sex = Literal["female", "male", "total"]

_WORDS: dict[Sex, str] = {
    "female": "f females woman women w weiblich frau frauen femme femmes feminin mujer mujeres femenino femmina "
    "femmine femminile donna donne",
    "male": "m males man men h mannlich maennlich mann manner maenner homme hommes masculin hombre hombres varon "
    "varones masculino maschio maschi maschile uomo uomini",
    "total": "t both bothsexes all persons unisex insgesamt gesamt ensemble ambos ambossexos totale",
}
SEX_OF_WORD: dict[str, Sex] = {word: sex for sex, others in _WORDS.items() for word in (sex, *others.split())}


def words(text: str) -> list[str]:
    """In lower case and without accents."""
    bare = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return re.findall(r"[^\W_]+", bare.casefold())


@lru_cache(1024)
def stated_sex(name: str) -> Sex | None:
    """The sex in the name of a group or a population, such as `F` or `NOR:male smoker`. A letter must stand alone."""
    found = words(name.rsplit(":", 1)[-1])
    sexes = {SEX_OF_WORD.get(word) for word in found if len(word) > 1 or len(found) == 1} - {None}
    one = sexes - {"total"}
    return one.pop() if len(one) == 1 else "total" if sexes else None


def sex_of(name: str) -> Sex:
    return stated_sex(name) or "total"
