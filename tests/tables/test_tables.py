import struct
from datetime import date, datetime

import openpyxl
import pytest

from exchange.standards.writers.xpt import ibm_number
from vcflow.common.refusals import Refusal
from vcflow.common.tables import Ambiguous, DateReader, NumberReader, TableOptions, Unreadable, read_table

CLEAN = "Participant,Seen,Weight,Note\n007,2026-04-03,1.5,Müller µg\n008,2026-04-23,1250.25,\n"
EXPECTED = [("007", date(2026, 4, 3), 1.5, "Müller µg"), ("008", date(2026, 4, 23), 1250.25, "")]


def read(path, **options):
    table = read_table(path, options=TableOptions(**options))
    who, seen, weight, note = (table.require(name) for name in ("participant", "seen", "weight", "note"))
    dates, numbers = table.dates(seen), table.numbers(weight)
    return [
        (row[who], row.read(seen, dates.day), row.read(weight, numbers.number), row[note])
        for row in table.rows()
    ]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Weights, spring 2026\n\n" + CLEAN.replace("\n", "\n,,,\n"),
        " PARTICIPANT ;seen;Weight;note;\n007;03.04.2026;1,500;Müller µg;\n008;23.04.2026;1.250,25;;\n",
        'Participant,Seen,Weight,Note\n007,4/3/2026,1.5,Müller µg\n008,4/23/2026,"1,250.25"\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(saved, content):
    assert read(saved(content)) == EXPECTED


def test_a_workbook_gives_its_typed_values(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Weights"], [], ["Participant", "Seen", "Weight", "Note"], *EXPECTED):
        book.active.append(row)
    book.active["A4"], book.active["A4"].number_format = 7, "000"
    book.save(tmp_path / "one.xlsx")
    assert read(tmp_path / "one.xlsx") == EXPECTED

    book.copy_worksheet(book.active)
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(Ambiguous, match="--sheet"):
        read(tmp_path / "two.xlsx")
    assert read(tmp_path / "two.xlsx", sheet="sheet") == EXPECTED


def test_a_workbook_neither_invents_a_day_nor_hides_a_formula(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in (["Onset", "Seen"], [date(2019, 3, 1), date(2019, 3, 1)]):
        book.active.append(row)
    book.active["A2"].number_format = "[$-en-US]mmm\\-yy;@"
    book.save(path)
    assert [row.cells for row in read_table(path).rows()] == [{"Onset": "2019-03", "Seen": "2019-03-01"}]
    book.active["B2"] = "=A2+1"
    book.save(path)
    with pytest.raises(Refusal, match="cell B2: a formula was saved without its result"):
        read_table(path)


def test_signs_inside_long_cells_do_not_outvote_the_separator(saved):
    cell = "\n".join(["1 | 2"] * 9)
    table = read_table(saved(f'name,note\na,"{cell}"\n'))
    assert [row.cells for row in table.rows()] == [{"name": "a", "note": cell}]


def transport_file(*rows):
    """A SAS dataset with a date, in the format DATE11., and 100 bytes of text."""

    def header(name, numbers=""):
        return f"HEADER RECORD*******{name:8}HEADER RECORD!!!!!!!{numbers:0<30}  ".encode()

    def variable(kind, width, number, name, style, at):
        fields = (kind, 0, width, number, name.ljust(8), b" " * 40, style.ljust(8), 11 if style else 0)
        return struct.pack(">hhhh8s40s8sh", *fields).ljust(84, b"\0") + struct.pack(">l52x", at)

    def padded(content):
        return content + b" " * (-len(content) % 80)

    made = b"01JAN26:00:00:00"
    return b"".join(
        [
            *(header("LIBRARY"), b"SAS     SAS     SASLIB  9.4".ljust(64) + made, padded(made)),
            *(header("MEMBER", "000000000000000001600000000140"), header("DSCRPTR")),
            *(b"SAS     VS      SASDATA 9.4".ljust(64) + made, padded(made), header("NAMESTR", "0000000002")),
            padded(variable(1, 8, 1, b"SEEN", b"DATE", 0) + variable(2, 100, 2, b"NOTE", b"", 8)),
            header("OBS"),
            padded(b"".join(ibm_number(day) + note.ljust(100) for day, note in rows)),
        ]
    )


def test_a_transport_file_is_read_whole_or_refused(saved):
    content = transport_file((3653, "Müller".encode("cp1252")), (3654, b"x"), (3655, b"y"))
    rows = [row.cells for row in read_table(saved(content)).rows()]
    assert (len(rows), rows[0]) == (3, {"SEEN": "1970-01-01", "NOTE": "Müller"})
    for faulty, cause in (
        (content[:-160], "ends in the middle of a row"),
        (content + content[240:], "several datasets"),
        (transport_file((1, "Иванов".encode("cp1251"))), "--encoding"),
    ):
        with pytest.raises(Refusal, match=cause):
            read_table(saved(faulty))


def test_two_readings_are_refused_until_an_option_settles_them(saved):
    path = saved("Participant;Seen;Weight;Note\n1;03/04/2026;1,500;\n")
    with pytest.raises(Ambiguous, match=r"Row 2, column “Seen”.*3 Apr 2026 or 4 Mar 2026.*--date-order"):
        read(path)
    with pytest.raises(Ambiguous, match=r"1\.5 or 1500.*--decimal-mark"):
        read(path, date_order="mdy")
    assert read(path, date_order="mdy", decimal_mark=",") == [("1", date(2026, 3, 4), 1.5, "")]


@pytest.mark.parametrize(("word", "encoding"), [("Иванов", "cp1251"), ("山田", "cp932"), ("Černý", "cp1250")])
def test_a_code_page_is_never_misread(saved, word, encoding):
    path = saved(CLEAN.replace("Müller µg", word).encode(encoding))
    assert read(path, encoding=encoding)[0][3] == word
    try:
        assert read(path)[0][3] == word
    except Ambiguous as refusal:
        assert "--encoding" in str(refusal)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (CLEAN + '009,2026-05-01,2,"cut', "row 4: a quotation mark is never closed"),
        (CLEAN + "009,2026-0", "row 4: the file ends after 2"),
        (CLEAN + "009,2026-05-01,2,5,more\n", "row 4: “more” stands in column 5"),
        (CLEAN.replace("Note", "Seen"), "two columns are headed “Seen”"),
        (CLEAN.replace("Note", "Remark"), "no column “note”"),
        (b"PK\x03\x04cut", "not a whole xlsx"),
        (b"HEADER RECORD*******LIBRARY HEADER", "cut short"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(Refusal, match=cause):
        read(saved(content))


@pytest.mark.parametrize(
    "text",
    [
        "2026/5/22",
        "20260522",
        "22 May 2026",
        "22MAY2026",
        "Friday, May 22nd, 2026",
        "22. Mai 2026",
        "2026年5月22日",
    ],
)
def test_date_spellings(text):
    assert DateReader().day(text) == date(2026, 5, 22)


def test_dates_keep_their_precision_and_offset():
    dates = DateReader()
    assert [dates.partial(text) for text in ("2019", "Mar 2019", "2019-03-05")] == [
        "2019",
        "2019-03",
        "2019-03-05",
    ]
    assert dates.moment("22/05/2026 2:05 PM").isoformat() == "2026-05-22T14:05:00"
    assert dates.moment("2026-05-22T23:30-03:30") == datetime.fromisoformat("2026-05-23T03:00Z")
    with pytest.raises(Unreadable, match="calendar"):
        dates.day("2026-02-30")
    with pytest.raises(Ambiguous, match="century"):
        dates.day("22/05/26")


@pytest.mark.parametrize("text", ["10²", "1.2.3", "NaN", "12345678901234567890", "-"])
def test_what_is_not_a_number_is_never_read_as_one(text):
    with pytest.raises(Unreadable):
        NumberReader().number(text)
