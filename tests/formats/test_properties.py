"""However a table is spelled it gives the same numbers, and whatever is sent gives a result or a refusal."""

import csv
import gzip
import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.errors import InputError
from app.formats.options import FileOptions
from app.formats.reading import read_table
from app.problems import Problem
from app.resources.curves import service as curves
from app.resources.datasets import service as datasets
from app.resources.tables import service as tables
from tests.support.files import file, unzipped, workbook, xtbml, zipped

HEADERS = [
    ["year", "age", "deaths", "exposure"],
    ["Jahr", "Alter", "Sterbefälle", "Personenjahre"],
    ["Année", "Âge", "Décès", "Exposition"],
    ["Año", "Edad", "Defunciones", "Exposición"],
    ["Anno", "Età", "Decessi", "Esposizione"],
]


@st.composite
def spelled(draw, header, rows):
    """The table as one of the files that people save. Floats have two decimals."""

    def one(*choices):
        return draw(st.sampled_from(choices))

    order, case = draw(st.permutations(range(len(header)))), one(str, str.upper, str.lower)
    header, rows = [case(header[i]) for i in order], [[row[i] for i in order] for row in draw(st.permutations(rows))]
    above, below = one([], [["Our figures, by age"], []]), one([], [[], ["Source: made up in 2020"], ["See the text"]])
    container = one("text", "text", "text", "xlsx", "json")
    if container == "xlsx":
        content = workbook(Data=[*above, header, *rows, *below])
    elif container == "json":
        content = json.dumps([dict(zip(header, row, strict=True)) for row in rows]).encode()
    else:
        separator, pad, quote = one(",", ";", "\t", "|", "   "), one("", " "), one("", '"')
        mark, group = one((".", ""), (",", ""), (".", ","), (",", "."), (",", "\u00a0"), (".", "'"))

        def cell(value):
            text = f"{value:,.2f}".translate({44: group, 46: mark}) if isinstance(value, float) else str(value)
            return pad + (
                f'"{text}"' if quote or separator in text or (separator == "   " and "\u00a0" in text) else text
            )

        lines = [separator.join(map(cell, row)) for row in [header, *rows]]
        lines.insert(draw(st.integers(1, len(lines))), "")
        text = one("\n", "\r\n", "\r").join([*map("".join, above), *lines, *map("".join, below)])
        content = text.encode(one("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"))
    return file(one(bytes, gzip.compress, lambda data: zipped({"inner": data, "__MACOSX/._inner": b"\0"}))(content))


def cents(lowest, highest, count):
    return st.lists(st.integers(lowest, highest).map(lambda n: n / 100), min_size=count, max_size=count)


@settings(max_examples=150)
@given(st.data(), st.sampled_from(HEADERS), cents(0, 200_000, 6), cents(10**7, 10**10, 6))
def test_respelled_datasets_give_the_same_surface(data, header, deaths, exposures):
    cells = [(year, age) for age in (60, 61, 62) for year in (2000, 2001)]
    rows = [[*cell, *values] for cell, *values in zip(cells, deaths, exposures, strict=True)]
    (surface,) = datasets.from_files([data.draw(spelled(header, rows))], datasets.DatasetForm(per=1)).arrays["surfaces"]
    assert (surface["deaths"].ravel().tolist(), surface["exposures"].ravel().tolist()) == (deaths, exposures)


@given(st.data(), st.sampled_from(["age", "Alter", "Âge", "x"]), cents(0, 100, 4))
def test_respelled_tables_give_the_same_rates(data, age, q):
    sent = data.draw(spelled([age, "qx"], [[110 + i, value] for i, value in enumerate(q)]))
    assert tables.from_files([sent], tables.TableForm()).arrays["columns"][0]["q"].tolist() == q


@given(st.data(), st.sampled_from(["term", "Laufzeit", "Maturité", "Plazo"]), cents(-100, 900, 4))
def test_respelled_curves_give_the_same_discounts(data, term, rates):
    sent = data.draw(spelled([term, "spot"], [[i + 1, value] for i, value in enumerate(rates)]))
    (curve,) = curves.from_files(
        [sent], curves.CurveForm(unit="percent", compounding="annual", accept="unusual_rates")
    ).arrays["columns"]
    expected = [(1 + rate / 100) ** -(i + 1) for i, rate in enumerate(rates)]
    np.testing.assert_allclose(np.exp(curve["log_discounts"]), expected, rtol=1e-14)


@given(st.lists(st.text('aé,;" ', max_size=6), min_size=1, max_size=5), st.sampled_from(",;\t"))
def test_text_comes_back_as_the_standard_library_wrote_it(texts, separator):
    written = io.StringIO()
    csv.writer(written, delimiter=separator).writerows([("id", "text", "n"), *((7, text, 1) for text in texts)])
    assert read_table([file(written.getvalue())], FileOptions()).text("text") == [text.strip() for text in texts]


READERS = {
    "datasets": lambda sent: datasets.from_files([sent], datasets.DatasetForm()),
    "rates": lambda sent: datasets.from_files([sent], datasets.DatasetForm(measure="q")),
    "tables": lambda sent: tables.from_files([sent], tables.TableForm()),
    "select": lambda sent: tables.from_files([sent], tables.TableForm(measure="m", select_age="issue")),
    "curves": lambda sent: curves.from_files([sent], curves.CurveForm(unit="decimal", compounding="annual")),
}
BOOK = workbook(S=[["year", "age", "qx"], [2000, 60, 0.01], [2000, 61, 0.02]])
SEEDS = [
    b"year,age,sex,deaths,exposure\n2000,60,M,5,900\n2000,61+,M,6,800\n2000,60,F,4,950\n",
    b"Title\nAlter;2000;2001\n60;0,01;0,02\n61;0,02;NA\nQuelle: wir\n",
    b"unit,sex,age,geo\\time\t2001 \t2000 \nNR,F,Y60,AT\t0.01 p\t: \nNR,F,Y61,AT\t0.02\t0.03 e\n",
    b"age,1,2,ultimate\n60,0.01,0.02,0.03\n61,0.02,0.03,0.04\n",
    b"age lx\n60 1000\n61 990\n62 0\n",
    b'term,"a",df\n1,0.01,0.99\n2,0.02,0.96\n',
    b'[{"age": 60, "year": 2000, "qx": 0.01}, {"age": 61, "year": 2000, "qx": 0.02}]',
    xtbml({60: 0.01, 61: 0.02}).encode(),
    gzip.compress(b"age,qx\n60,0.01\n", mtime=0),
    BOOK,
]
TOKENS = [
    *(bytes([mark]) for mark in b',;\t \n"-+.%0[{<'),
    *(b"1e308", b"1e-320", b"9" * 25, b"NA", b"age", b"year", b"total", b"---", b"\\ud800", "٣²é".encode()),
]


@st.composite
def damaged(draw, seeds):
    content = draw(st.sampled_from(seeds))
    for _ in range(draw(st.integers(1, 4))):
        start, patch = draw(st.integers(0, len(content))), draw(st.sampled_from(TOKENS) | st.binary(max_size=3))
        content = content[:start] + patch + content[start + draw(st.integers(0, 8)) :]
    return content


PARTS = unzipped(BOOK)
SHEET = "xl/worksheets/sheet1.xml"
DAMAGED_BOOKS = damaged([PARTS[SHEET]]).map(lambda xml: zipped(PARTS | {SHEET: xml}))


@pytest.mark.parametrize("reader", READERS)
@settings(max_examples=250)
@given(st.one_of(damaged(SEEDS), damaged(SEEDS[:7]), st.binary(max_size=200), DAMAGED_BOOKS))
@pytest.mark.slow
def test_any_bytes_give_a_result_or_a_refusal(reader, content):
    try:
        answer, status = READERS[reader](file(content)).result.model_dump_json(), 201
    except Problem as problem:
        answer, status = problem.details().model_dump_json(), problem.status
    except InputError as error:
        answer, status = error.detail, 422
    assert status in (201, 413, 422), answer
