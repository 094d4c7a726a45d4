"""Whether text stayed text in what people download."""

import csv
import io
import re
import zipfile
from contextlib import contextmanager
from unittest import mock

import openpyxl

from tests.hardening.filling import PDF
from tests.hardening.scripts import markup_faults

FORMULA = re.compile(r"\s*[=@]|[+-](?![\d.]*$)")


def cells_in(name, content):
    """Each cell of a table, a workbook or an archive of them, and whether a spreadsheet would run it."""
    if name.endswith(".xlsx"):
        for sheet in openpyxl.load_workbook(io.BytesIO(content)):
            yield from ((str(cell.value), cell.data_type == "f") for row in sheet.iter_rows() for cell in row)
    elif name.endswith(".zip"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        for member in archive.namelist():
            yield from cells_in(member, archive.read(member))
    elif name.endswith(".csv"):
        for row in csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")):
            yield from ((cell, bool(FORMULA.match(cell))) for cell in row)


def formulas_in(name, content):
    return [cell for cell, is_run in cells_in(name, content) if is_run]


@contextmanager
def printed_pages():
    """Collects the pages that would be set as PDFs, which say more than the PDFs and cost far less."""
    pages = []

    def printer(string, **options):
        pages.append(string)
        return mock.Mock(write_pdf=lambda: PDF)

    with mock.patch("weasyprint.HTML", printer):
        yield pages


def print_faults(page):
    return [fault for fault in markup_faults(page) if fault != "an inline style"]
