"""Tables of mortality, improvement and other rates, from XTbML and from rows and columns."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from app.core.errors import InputError
from app.core.life_tables.mortality_table import MortalityTable
from app.formats.cells.names import words
from app.formats.containers.archives import unpacked
from app.formats.containers.sheet import Sheet
from app.formats.files import Extract, File, file_error
from app.formats.headers import find_header, table_at
from app.formats.limits import MAX_POPULATIONS, check_limit
from app.formats.quantities import are_by_sex
from app.formats.reading import located, no_header, only_one, read_sheets
from app.formats.table import Table
from app.formats.tables import soa
from app.formats.tables.ages_across import header_of_ages_across, with_ages_down
from app.formats.tables.assembly import unnamed
from app.formats.tables.blocks import VOCABULARY, TableNamer
from app.formats.tables.columns import tables_in
from app.formats.tables.options import TableFileOptions
from app.formats.tables.soa_rows import is_soa_sheet, read_soa_sheet
from app.formats.tables.xtbml import is_xml, read_xtbml
from app.formats.unnamed_keys import with_named_keys

# Where there are no ages, a year is a policy year.
_WITHOUT_AGES = {name: others for name, others in VOCABULARY.items() if name != "year"} | {"duration": ("year", "jahr")}


def _refuse_other_options(options: TableFileOptions, allowed: set[str]) -> None:
    for option in options.model_fields_set & (TableFileOptions.model_fields.keys() - allowed):
        raise InputError(f"The Society of Actuaries' files describe themselves, so leave out `{option}`.", f"/{option}")


def _of_each_sex(places: list[tuple[Sheet, int]], namer: TableNamer, options: TableFileOptions) -> list[Table]:
    """Sheets belong together if each is of another sex. Others may be versions of one table."""
    return [table_at(*place, namer, options) for place in (places if are_by_sex(places) else [only_one(places)])]


def _file_tables(file: str, sheets: list[Sheet], options: TableFileOptions) -> list[Extract[MortalityTable]]:
    if found := located(sheets, lambda sheet: is_soa_sheet(sheet) or None):
        # It needs neither `measure` nor `select_age`, but programs that send them must keep working.
        _refuse_other_options(options, soa.OPTIONS | {"sheet", "encoding", "decimal", "measure", "select_age"})
        return [soa.tables_of(read_soa_sheet(only_one(found)[0], options), options)]
    namer, by_year = TableNamer(VOCABULARY, options), TableNamer(_WITHOUT_AGES, options)
    ways: list[tuple[str, TableNamer, Callable[[Sheet], Sheet | None]]] = [
        ("age", namer, lambda sheet: sheet),
        ("duration", namer, lambda sheet: sheet),
        ("age", namer, with_named_keys),
        ("duration", by_year, lambda sheet: sheet),
    ]
    for key, naming, prepare in ways:
        ready = [each for each in map(prepare, sheets) if each is not None]
        if places := located(ready, partial(find_header, namer=naming, required=[key])):
            return [tables_in(table, options) for table in _of_each_sex(places, naming, options)]
    if places := located(sheets, partial(header_of_ages_across, namer=namer)):
        return [tables_in(with_ages_down(table), options) for table in _of_each_sex(places, namer, options)]
    raise no_header(file, sheets, ["age"])


def _own_name(detected: dict[str, str], table: MortalityTable, titles: list[str]) -> str:
    """Among others of its name. The Society's files have only a number for a name, but state a title."""
    if (title := soa.title_in(detected)) and titles.count(title) == 1:
        return (title if table.name in (unnamed(table.holds), *words(title)) else f"{title[:120]} {table.name}")[:200]
    return f"{detected['file'].rsplit('/', 1)[-1].split('.')[0]} {table.name}"[:200]


def read_mortality_tables(files: list[File], options: TableFileOptions) -> Extract[MortalityTable]:
    """Each column of each file is one table. Where files use the same name, each gets a longer one."""
    files = unpacked(files)
    others = [file for file in files if not is_xml(file)]
    if not others:
        _refuse_other_options(options, soa.OPTIONS)
    extracts = [soa.tables_of(read_xtbml(file), options) for file in files if is_xml(file)]
    for other, sheets in zip(others, read_sheets(others, options), strict=True):
        extracts += _file_tables(other.name, sheets, options)
    names = [table.name for extract in extracts for table in extract.items]
    check_limit(files[0].name, "columns of rates", len(names), MAX_POPULATIONS)
    whole, titles = Extract[MortalityTable](), [soa.title_in(extract.detected[0]) for extract in extracts]
    for extract in extracts:
        file = extract.detected[0]["file"]
        for table in extract.items:
            name = table.name if names.count(table.name) == 1 else _own_name(extract.detected[0], table, titles)
            if name in (other.name for other in whole.items):
                raise file_error(file, f"The column {table.name} is given twice.")
            whole.items.append(replace(table, name=name))
        whole.detected += extract.detected
        whole.warnings += extract.warnings
    if options.falls and not any(table.holds == "improvement" for table in whole.items):
        raise InputError("`falls` applies to improvement scales, but there is none. Set `holds` too.", "/falls")
    return whole
