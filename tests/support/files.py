"""Making files in memory."""

import io
import zipfile

import xlsxwriter

from app.formats.files import File


def file(content, name="data.csv"):
    return File(name, content.encode() if isinstance(content, str) else content)


def workbook(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True, "default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return buffer.getvalue()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def xtbml(values, content="Annuitant Mortality", prolog=""):
    points = "".join(f'<Y t="{age}">{q}</Y>' for age, q in values.items())
    return (
        f'<?xml version="1.0"?>{prolog}<XTbML><ContentClassification><ContentType>{content}</ContentType>'
        '</ContentClassification><Table><MetaData><AxisDef id="Age"/></MetaData>'
        f"<Values><Axis>{points}</Axis></Values></Table></XTbML>"
    )


def place(problem):
    """The file, row and column of a problem's first fault."""
    fault = problem["errors"][0]
    return fault.get("file"), fault.get("row"), fault.get("column")
