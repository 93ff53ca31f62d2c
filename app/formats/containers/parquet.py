"""Parquet files as rows."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.formats.containers.sheet import Block, Cells, Sheet
from app.formats.files import File, file_error
from app.formats.limits import MAX_COLUMNS, MAX_ROWS, MAX_UNPACKED_BYTES, Allowance, check_limit


def is_parquet(file: File) -> bool:
    return file.content.startswith(b"PAR1") and file.content.endswith(b"PAR1")


def _opened(file: File, room: Allowance) -> Any:
    """With text left in its dictionaries, so that it can be measured before it is spelled out."""
    import pyarrow.parquet as pq

    about = pq.read_metadata(pa.BufferReader(file.content))
    groups = [about.row_group(number) for number in range(about.num_row_groups)]
    chunks = [group.column(place) for group in groups for place in range(about.num_columns)]
    check_limit(file.name, "rows", sum(group.num_rows for group in groups), MAX_ROWS)
    check_limit(file.name, "columns", about.num_columns, MAX_COLUMNS)
    check_limit(file.name, "bytes when unpacked", sum(c.total_uncompressed_size for c in chunks), MAX_UNPACKED_BYTES)
    room.spend(file.name, sum(chunk.num_values for chunk in chunks))
    texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
    return pq.ParquetFile(pa.BufferReader(file.content), read_dictionary=texts)


def _as_text(file: str, name: str, column: Any, text: Allowance) -> Cells:
    if pa.types.is_nested(column.type):
        raise file_error(file, "It holds lists or records, and not single values.", column=name)
    for chunk in column.chunks if pa.types.is_dictionary(column.type) else []:
        text.spend(file, pc.sum(pc.binary_length(chunk.dictionary.cast(pa.string())).take(chunk.indices)).as_py() or 0)
    return column.cast(pa.string()).fill_null("").combine_chunks()


def read_parquet(file: File, room: Allowance) -> Sheet:
    """Rows are numbered by record, from 1."""
    text = Allowance("bytes when unpacked", MAX_UNPACKED_BYTES)
    try:
        table = _opened(file, room).read(use_threads=False)
        # pandas saves its row labels under such a name.
        named = [pair for pair in zip(table.column_names, table.columns, strict=True) if "__index_level" not in pair[0]]
        columns = [pa.concat_arrays([pa.array([name]), _as_text(file.name, name, c, text)]) for name, c in named]
        block = Block(np.arange(table.num_rows + 1), pa.concat_arrays(columns))
    except (pa.ArrowException, OSError, ValueError):
        raise file_error(
            file.name, "The Parquet file is damaged, or holds values that are not text or numbers."
        ) from None
    return Sheet.of(file.name, [block], {"format": "parquet"})
