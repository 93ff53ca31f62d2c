"""Loading users' files, beside pandas, which only parses them."""

import io
from pathlib import Path

import pandas as pd

from app.formats.files import File
from app.resources.datasets.schemas import DatasetForm
from app.resources.datasets.service import from_files
from benchmarks.harness import Row, beside, seconds
from tests.support.shared import data_files


def _files(paths: list[Path]) -> list[File]:
    return [File(path.name, path.read_bytes()) for path in paths]


def rows() -> list[Row]:
    files = _files(data_files("FRATNP"))

    def parse() -> list[pd.DataFrame]:
        return [pd.read_csv(io.BytesIO(file.content), sep=r"\s+", skiprows=2, na_values=".") for file in files]

    ours = seconds(lambda: from_files(files, DatasetForm()))
    what = "HMD deaths and exposures, France 1816–2023, read and checked"
    return [beside(what, ours, "pandas.read_csv, parsing alone", seconds(parse))]
