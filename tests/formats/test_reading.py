"""The reading layer: typed columns, and errors that name their place."""

import csv
import gzip
import io
from datetime import date

import numpy as np
import pytest

from app.core.errors import InputError
from app.formats.cells.ages import age_band
from app.formats.containers.delimited import read_delimited
from app.formats.containers.encodings import decoded
from app.formats.limits import Allowance
from app.formats.options import DatedFileOptions
from app.formats.reading import read_table
from app.problems import InvalidFile
from tests.support.files import file, workbook
from tests.support.shared import shared


def table(content, vocabulary=None, **options):
    return read_table([file(content)], DatedFileOptions(**options), vocabulary)


def column(*cells, separator=";", **options):
    return table(f"id{separator}v\n" + "".join(f'{i}{separator}"{c}"\n' for i, c in enumerate(cells)), **options)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["0,5", "1,234"], [0.5, 1.234]),
        (["1 234,5", "12\u00a0000", "1'000"], [1234.5, 12000, 1000]),
        (["$1,000.50", "-€2.5", "3 EUR", "−4"], [1000.5, -2.5, 3, -4]),
        (["3%", "2,5 %"], [0.03, 0.025]),
        (["1,5E-3", "NA", "", "n/a", "."], [0.0015, np.nan, np.nan, np.nan, np.nan]),
    ],
)
def test_numbers(cells, values):
    np.testing.assert_array_equal(column(*cells).numbers("v"), values)


def test_one_or_a_thousand_is_asked_for_unless_another_column_shows_it():
    with pytest.raises(InvalidFile, match=r"row 2, column v: .*`decimal`"):
        column("1.234").numbers("v")
    assert column("1.234", decimal="comma").numbers("v") == [1234]
    assert column("1.234", decimal="point").numbers("v") == [1.234]
    assert table("a;v\n0,5;1.234\n").numbers("v") == [1234]
    assert table(workbook(S=[["a", "v"], ["0,5", 1.234]])).numbers("v") == [1.234]


@pytest.mark.parametrize("cell", ["1.5", "1,2,3", "12 34", "abc", "inf", "1e999"])
def test_a_cell_that_is_no_number_in_its_column_is_named(cell):
    with pytest.raises(InvalidFile, match=r"data\.csv, row 4, column v"):
        column("0,5", "0,25", cell).numbers("v")


@pytest.mark.parametrize(
    "cell",
    [
        *("1960-03-25", "1960/3/25", "19600325", "25.03.1960", "3/25/1960", "1960-03-25T00:00:00Z", "25-Mar-1960"),
        *("March 25th, 1960", "25. März 1960", "25 mars 1960", "25 de marzo de 1960", "25MAR1960"),
    ],
)
def test_dates(cell):
    assert column(cell).dates("v").tolist() == [date(1960, 3, 25)]


def test_day_and_month_and_century_are_never_guessed():
    with pytest.raises(InvalidFile, match=r"row 2.*`date_order`"):
        column("01/02/1960").dates("v")
    assert column("01/02/1960", date_order="month_first").dates("v")[0] == date(1960, 1, 2)
    shown = column("01/02/1960", "13/02/1960", "NA")
    assert shown.dates("v").tolist() == [date(1960, 2, 1), date(1960, 2, 13), None]
    assert shown.detected["date_order"] == "day_first"
    with pytest.raises(InvalidFile, match="row 3"):
        column("13/02/1960", "02/13/1960").dates("v")
    with pytest.raises(InvalidFile, match="four digits"):
        column("13/02/60").dates("v")
    assert table(workbook(S=[["id", "v"], [1, date(1960, 2, 1)]])).dates("v")[0] == date(1960, 2, 1)


@pytest.mark.parametrize(
    ("label", "spellings"),
    [
        ("0", ["< 1 year", "Y_LT1", "unter 1 Jahr", "Moins d'un an", "Under one", "0.0", "0E+00"]),
        ("1-4", ["1-4", "1 – 4 years", "Y1-4", "1 bis unter 5", "De 1 a 4 años", "1 à 4 ans"]),
        ("85+", ["85+", "85 and over", "85 Jahre und älter", "85 ans ou plus", "85 y más", "85 e oltre", "Y_GE85"]),
        ("None", ["", "4-1", "131", "1.5", "-3", "total"]),
    ],
)
def test_ages(label, spellings):
    assert [str(age_band(cell)) for cell in spellings] == [label] * len(spellings)


def test_sexes_and_flags():
    assert column("M", "F", "männlich", "Femme", "X").sexes("v")[0] == ["male", "female", "X"]
    assert column("H", "M").sexes("v")[0] == ["male", "female"]
    assert column("Yes", "0.0", "WAHR", "non").booleans("v").tolist() == [True, False, True, False]


def test_titles_and_notes_are_reported_and_rows_keep_their_numbers():
    found = table('Policies, all\n\nid,name,sum\n1,"Lee, ""A""\nJr",5\n\n,,\n2,Kim,6\n\nSource: our books, 2020\n')
    assert (found.text("name"), found.rows.tolist()) == (['Lee, "A"\nJr', "Kim"], [4, 8])
    assert found.detected["title"] == "Policies all"
    assert found.detected["notes"].startswith("From row 10: Source")


def test_a_row_without_figures_is_still_data():
    assert table("region,claims\nNorth,NA\nSouth,3\nEast,NA\n").text("region") == ["North", "South", "East"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n1,2,3\n4,5\n7,8,9\n", "row 3: The row has 2 values"),
        ("a,b,c\n1,2,3\n4,5,6\nP7", "row 4: The row has 1 values"),
        ("a,b,c\n1,2,3\n4,5,6,7\n7,8,9\n", "row 3: The row has 4 values"),
        ("a,b,c\n1,2,3\nsome words\n7,8,9\n", "row 3"),
        ("a b c d e\n1 2 3 4 5\n1 2 3 4 5\n2020 110+ .", "row 4"),
        ('a,b,c\n1,"x,3\n4,5,6\n', "row 2: A quote"),
        ('a,b,c\n1,"x,3\n4,y",6\n7,8,9\n', "row 2: A quote"),
        ("a,b,a\n1,2,3\n", "twice"),
        ("1,2,3\n4,5,6\n", "No header"),
    ],
)
def test_no_row_is_dropped(text, message):
    with pytest.raises(InvalidFile, match=message):
        table(text)


def test_headers_are_recognised_or_mapped():
    vocabulary, text = {"age": ["alter"], "sum": ["summe"]}, " ALTER (Jahre) ,Summe (Tsd),Betrag\n40,1,1000\n"
    assert table(text, vocabulary).names == ["age", "Summe (Tsd)", "Betrag"]
    assert table(text, vocabulary, columns="sum=betrag").numbers("sum") == [1000]
    with pytest.raises(InvalidFile, match="names the header Wert"):
        table(text, vocabulary, columns='{"sum": "Wert"}')


def test_a_sheet_is_asked_for_where_several_hold_a_table():
    book = workbook(About=[["Made up"]], A=[["x", "y"], [1, 2]], B=[["x", "y"], [3, 4]])
    with pytest.raises(InvalidFile, match="`sheet` to one of: A, B"):
        table(book)
    assert table(book, sheet="b").numbers("y") == [4]
    with pytest.raises(InputError, match="`sheet`"):
        table("x,y\n1,2\n", sheet="A")


@pytest.mark.parametrize(
    "path", ["claims/freMTPL2freq.csv.gz", "formats/model_points/uk_pension_annuity_model_point_table.csv"]
)
@pytest.mark.slow
def test_real_policy_files_agree_with_the_standard_library(path):
    content = shared(f"data/{path}").read_bytes()
    found = table(content)
    header, *rows = csv.reader((gzip.decompress(content) if path.endswith("gz") else content).decode().splitlines())
    assert found.names == header
    assert found.numbers(header[2]).tolist() == [float(row[2]) for row in rows]
    assert found.text(header[-1]) == [row[-1] for row in rows]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("word", ["€", "männlich", "âge", "‰"])
def test_every_documented_encoding_is_read(encoding, word):
    for rows in (1, 20_000):
        text = "a,b\n" + "1,2\n" * rows + f"3,{word}\n"
        assert decoded(file(text.encode(encoding)), None)[0] == text


def test_cells_are_those_of_the_standard_librarys_writer():
    random, pieces = np.random.default_rng(5), ["a", "b c", "1.5", ";", '"', "x\ny", "é"]
    for _ in range(40):
        rows = [["".join(random.choice(pieces, 2)) for _ in range(random.choice([8, 8, 8, 5, 9]))] for _ in range(12)]
        csv.writer(text := io.StringIO(), delimiter=";", lineterminator="\n").writerows([list("abcdefgh"), *rows])
        sheet = read_delimited("f", "sep=;\n" + text.getvalue(), {}, Allowance("cells", 10**6))
        assert [sheet.row(index) for index in range(1, len(sheet))] == rows
        assert np.diff(sheet.rows)[1:].tolist() == [1 + "".join(row).count("\n") for row in rows[:-1]]


@pytest.mark.parametrize(
    "text", ['a,b\n1,2\n3,"4', 'a,b\n1,2\n3,"x\n4,"y\n5,6\n', 'a,b\n1,2\n3,"x\n' + "4,5\n" * 10**6], ids=len
)
def test_a_quote_that_never_closes_swallows_no_rows(text):
    with pytest.raises(InvalidFile, match="quote"):
        read_delimited("f", text, {}, Allowance("cells", 10**7))
