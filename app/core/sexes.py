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
_SHORT = {"ns", "nsm", "sm", "s"}
# MNS and FS; the CMI's AM92, PFA92, TMN00 and S3PFA; and France's TH00 and TGF05.
_CODE = re.compile(
    r"(?P<habit>[mf])(?:nsm?|sm?|nt)|(?:a|t|p|i|r|pp|pc|pn|s\d[pnid])(?P<cmi>[mf])[acnslvd]?\d\d"
    r"|s\d[pnid](?P<saps>[mf])[al]|tg?(?P<french>[hf])\d\d"
)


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


@lru_cache(1024)
def table_sex(name: str) -> Sex:
    """As `sex_of`, and also by the codes under which tables of mortality go. One of `80% Male` is a blend."""
    if re.search(r"\d ?%[ -]*(?:fe)?male", name, re.IGNORECASE):
        return "total"
    coded = {found.lastgroup and found[found.lastgroup] for word in words(name) if (found := _CODE.fullmatch(word))}
    coded |= {
        word for word in words(name) if word in ("m", "f") and len(words(name)) == 2 and _SHORT & set(words(name))
    }
    return stated_sex(name) or (SEX_OF_WORD[str(coded.pop())] if len(coded) == 1 else "total")


def sex_of(name: str) -> Sex:
    return stated_sex(name) or "total"
