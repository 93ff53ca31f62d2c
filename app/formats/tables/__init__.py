"""Mortality tables from XTbML and from rows and columns."""

from dataclasses import replace

from app.core.errors import InputError
from app.core.life_tables.mortality_table import MortalityTable
from app.formats.containers.archives import unpacked
from app.formats.files import File, Reading, file_error
from app.formats.limits import MAX_POPULATIONS, check_limit
from app.formats.reading import read_tables
from app.formats.tables.layouts import VOCABULARY, TableFileOptions, tables_in
from app.formats.tables.xtbml import is_xml, read_xtbml


def read_mortality_tables(files: list[File], options: TableFileOptions) -> Reading[MortalityTable]:
    """Each column of each file is one table. Where files use the same name, the file's name is put before it."""
    files = unpacked(files)
    others = [file for file in files if not is_xml(file)]
    if not others:
        for option in options.model_fields_set & (TableFileOptions.model_fields.keys() - {"per"}):
            raise InputError(f"XTbML describes itself, so leave out `{option}`.", f"/{option}")
    readings = [read_xtbml(file, options.per) for file in files if is_xml(file)]
    if others:
        readings += [tables_in(table, options) for table in read_tables(others, options, VOCABULARY, ["age"])]
    names = [table.name for reading in readings for table in reading.items]
    check_limit(files[0].name, "columns of rates", len(names), MAX_POPULATIONS)
    whole = Reading[MortalityTable]()
    for reading in readings:
        file = reading.detected[0]["file"]
        for table in reading.items:
            stem = file.rsplit("/", 1)[-1].split(".")[0]
            name = table.name if names.count(table.name) == 1 else f"{stem} {table.name}"[:200]
            if name in (other.name for other in whole.items):
                raise file_error(file, f"The column {table.name} is given twice.")
            whole.items.append(replace(table, name=name))
        whole.detected += reading.detected
        whole.warnings += reading.warnings
    return whole
