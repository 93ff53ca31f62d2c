"""Uploads that would cost too much are refused before the memory is spent."""

import gzip
import tracemalloc

import pytest

from app.formats import limits
from app.formats.containers import archives
from app.formats.options import FileOptions
from app.formats.reading import read_table
from app.problems import InvalidFile, TooLarge
from tests.support.api import problem_of
from tests.support.files import file, unzipped, workbook, xtbml, zipped
from tests.support.shared import ROOT

SHEET = "xl/worksheets/sheet1.xml"


def edited(part, old, new, rows=(["age", "qx"], [60, 0.01])):
    parts = unzipped(workbook(S=rows))
    assert old in parts[part]
    return zipped(parts | {part: parts[part].replace(old, new)})


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, lambda data: zipped({"a.csv": data}), lambda data: zipped({"xl/workbook.xml": data})],
    ids=["gzip", "zip", "xlsx"],
)
def test_the_unpacked_size_is_known_before_it_is_held(pack, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 30 * 2**20)
    packed = file(pack(bytes(40 * 2**20)))
    tracemalloc.start()
    try:
        with pytest.raises(TooLarge, match="unpacked"):
            read_table([packed], FileOptions())
        assert tracemalloc.get_traced_memory()[1] < 20 * 2**20
    finally:
        tracemalloc.stop()


def test_archives_within_archives_end():
    content = b"a,b\n1,2\n"
    for _ in range(4):
        content = gzip.compress(content)
    with pytest.raises(InvalidFile, match="deep"):
        read_table([file(content)], FileOptions())


TOO_LARGE = {
    "rows": lambda: gzip.compress(b"age,qx\n" + b"\n" * limits.MAX_ROWS),
    "columns": lambda: b"age" + b",q" * limits.MAX_COLUMNS + b"\n1" + b",1" * limits.MAX_COLUMNS,
    "cells": lambda: edited(SHEET, b'r="B2"', b'r="ZZ1000000"'),
    "files": lambda: zipped({f"{n}.csv": b"" for n in range(limits.MAX_ARCHIVE_MEMBERS + 1)}),
    "bytes when unpacked": lambda: edited("xl/sharedStrings.xml", b">w<", b">" + b"w" * 10**6 + b"<", [["w"]] * 600),
}


@pytest.mark.parametrize("what", TOO_LARGE)
def test_each_limit_answers_413(api, what):
    assert what in problem_of(api.send_files("tables", ("big", TOO_LARGE[what]())), 413)["detail"]


def test_xml_entities_are_refused(api):
    text = xtbml({60: "&q;"}, prolog='<!DOCTYPE XTbML [<!ENTITY q "0.01">]>')
    assert "entities" in problem_of(api.send_files("tables", ("t.xml", text)))["detail"]


def test_deeply_nested_json_is_refused(api):
    nested = "[" * 100_000
    problem_of(api.send_files("datasets", ("a.json", nested)))
    problem_of(api.post("/v1/datasets", content=nested, headers={"content-type": "application/json"}))


def test_the_manual_states_every_limit():
    page = (ROOT / "docs/files.md").read_text()
    for name, value in vars(limits).items():
        if name.startswith("MAX_"):
            assert (f"{value >> 20} MiB" if name.endswith("BYTES") else f"| {value:,} |") in page, name
