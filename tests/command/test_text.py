"""A text file as people save it gives the result of the clean one, or says what to do."""

import bz2
import csv
import gzip
import io
import lzma
import random

import pandas as pd
import pytest

from tests.command.samples import CSV, TESTS, THRESHOLDS, saved, text
from tests.support import run

pytestmark = pytest.mark.slow

HEADER, *ROWS = CSV.splitlines(keepends=True)
BODY = "".join(ROWS)
PLAIN = TESTS.drop(columns="test name").rename(columns={"p-value": "P"})
GERMAN = text(sep=";", decimal=",")


def padded(frame, align, gap="  "):
    rows = [list(frame), *frame.astype(str).to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join(gap.join(map(align, row, widths)) + "\n" for row in rows)


SAME_CELLS = {
    "plain": CSV,
    "semicolons": text(sep=";"),
    "tabs": text(sep="\t"),
    "bars": text(sep="|"),
    "spaces and quotes": text(sep=" "),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "backslashes": text(quoting=csv.QUOTE_NONNUMERIC, doublequote=False, escapechar="\\"),
    "tabs, no quoting": TESTS.to_csv(index=False, sep="\t", quoting=csv.QUOTE_NONE, quotechar="'"),
    "left aligned": padded(TESTS, str.ljust),
    "right aligned, with a title": "Results for March, by p-value\n\n" + padded(TESTS, str.rjust),
    "windows": text(lineterminator="\r\n") + "\x1a",
    "old mac": text(lineterminator="\r"),
    "doubled returns": text(lineterminator="\r\r\n"),
    "mark": CSV.encode("utf-8-sig"),
    **{name: CSV.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "sep line": "sep=;\n" + text(sep=";"),
    "titles": 'Q1 "final, really\n\nMetric,p-value\nAlpha,0.05\n\n' + CSV,
    "padded titles": "Report,,,\n,,,\nAbout,,Result,\n" + CSV,
    "comments": "# made by a tool\n##p,0.5\n" + CSV + "# the end\n",
    "many comments": "##contig\n" * 900 + CSV,
    "empty rows": HEADER + "\n,,,\n  \n" + BODY + ",,,\n\n",
    "separator after each row": HEADER + BODY.replace("\n", ",\n"),
    "empty columns": "".join(f",{line},,\n" for line in CSV.splitlines()),
    "joined files": HEADER + "".join(ROWS[:2]) + "\ufeff" + HEADER + "".join(ROWS[2:]),
    "fence": f"```csv\n{CSV}```\n",
    "each line as one cell": text(pd.DataFrame(CSV.splitlines()), header=False, quoting=1),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode("utf-16")),
    "xz": lzma.compress(CSV.encode()),
    "zip": saved(lambda file: TESTS.to_csv(file, index=False, compression="zip")),
    "tar.gz": gzip.compress(saved(lambda f: TESTS.to_csv(f, index=False, compression="tar"))),
}


@pytest.mark.parametrize("way", SAME_CELLS)
def test_the_same_cells_and_thresholds(command, way):
    done = command(SAME_CELLS[way])
    assert done.thresholds == THRESHOLDS
    assert done.cells.iloc[:, :4].to_dict("list") == TESTS.astype(str).to_dict("list")
    assert done.said == ""


MARKDOWN = "".join(f"| {line} |\n" for line in padded(TESTS, str.ljust, " | ").splitlines())
SAME_RESULT = {
    "decimal commas": GERMAN,
    "quoted decimal commas": text(decimal=","),
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1200", "1\u202f200"),
    "thousands commas": CSV.replace("1200", '"1,200"'),
    "space after commas": text(PLAIN).replace(",", ", "),
    "space around quotes": text(PLAIN, quoting=csv.QUOTE_ALL).replace(",", " , "),
    "as plink pads": padded(PLAIN, str.rjust, " "),
    "as pandas prints": TESTS.to_string(),
    "aligned with gaps": padded(TESTS.assign(id=["", "a b", "", "c", "d", "e"]), str.ljust),
    "padded tabs": padded(TESTS, str.ljust, "\t"),
    "markdown": MARKDOWN.replace("\n", "\n|---|:--|--:|---|\n", 1),
    "psql": padded(PLAIN, str.rjust, " | ").replace("\n", "\n----+---+---\n", 1) + "(6 rows)\n",
    "an index": text(index=True),
    "a line break": CSV.replace("señal", '"two\nlines"'),
    "a long cell": CSV.replace("señal", "x" * 200_000),
    "a quote that begins a cell": text(PLAIN, sep="\t").replace("113", '"Best" one'),
    "a rarer name": "Output;2\n\n" + GERMAN.replace("p-value", "Sig. (2-tailed)"),
    "a cell called P": CSV.replace("señal", "P"),
    "tests called total": text(TESTS.assign(id="Total")),
}


@pytest.mark.parametrize("way", SAME_RESULT)
def test_the_same_thresholds(command, way):
    done = command(SAME_RESULT[way])
    assert done.thresholds == THRESHOLDS
    assert done.said == ""


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (text(PLAIN, index=True, index_label=False, sep="\t"), "row_names"),
        (text(PLAIN, index=True, index_label=False, sep=" "), "row_names"),
        (CSV.replace("114", "#114"), "comment_row"),
        (CSV.replace(",9,", ",9.1,").replace(",950,", ",950.10,"), "labels_as_numbers"),
        (CSV + "\nSource: our own tests\n", "note_below"),
        (text(PLAIN.iloc[:, 1:]) + "Exported on Monday,\n", "note_below"),
        (text(PLAIN.assign(note=[*"abcd", "", "f"])).replace(",\n", "\n"), "short_lines"),
        (CSV.encode().replace("ñ".encode(), b"\xf1"), "mixed_encoding"),
        (CSV.replace("216", "Total"), "total_row"),
    ],
)
def test_a_guess_is_told(command, content, kind):
    done = command(content)
    assert done.thresholds == THRESHOLDS
    assert kind in done.kinds


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("café", "cp1252"),
        ("55 µm – “big” 3°", "cp1252"),
        ("promoção, Größe", "cp1252"),
        ("Příliš žluťoučký kůň", "cp1250"),
        ("Новая кнопка", "cp1251"),
        ("Νέο κουμπί τίτλος", "cp1253"),
        ("新しいボタン 見出し", "cp932"),
        ("新的按钮 标题测试", "gb18030"),
        ("새로운 버튼 제목", "cp949"),
        ("café crème Größe", "mac_roman"),
    ],
)
def test_code_pages(command, name, encoding):
    content = f'name,p\n"{name}",0.03\nfont,0.5\n'.encode(encoding)
    done = command(content)
    assert done.cells["name"][0] == name
    assert f"read as {encoding}" in done.said
    assert command(content, "--encoding", encoding).said == ""


@pytest.mark.parametrize(
    "content",
    [
        "0.001\n0.6\n",
        "0,001\n0,6\n",
        "p\n0,001\n0,6\n",
        "p value\n0.001\n0.6\n",
        "my results\n0,001\n0,6",
        "Title\np\n.001\n.6",
    ],
)
def test_one_column(command, content):
    assert command(content, "--method", "lord", "--set", "pi=.5").thresholds == [0.025, 0.0125]


def test_a_named_column_marks_the_header(command):
    content = "Run;3\nBy;me\n\n" + GERMAN.replace("p-value", "Signifikanz")
    assert command(content, "--p", "signifikanz").thresholds == THRESHOLDS


def test_rows_that_quotes_have_joined_are_told(command):
    assert command('name,p\na,0.1\n",0.2\nc,0.3\n",0.4\n').kinds == ["joined_lines"]


@pytest.mark.parametrize(
    ("content", "message", "flags"),
    [
        (CSV + "Total,,3379,\n", "Line 8 ('Total, 3379') looks like a total", "--drop last"),
        (CSV + "Total,,,\n\nMade by me\n", "Line 8", "--drop last"),
        (CSV + "Mean,all,3,0.18522\n", "Line 8", "--drop 8"),
        (CSV + ",,3379,0.9\n", "Line 8", "--drop 8"),
        (HEADER + "Total,,,0.3\n" + BODY, "Line 2", "--drop 2"),
        (HEADER + "text,text,week,prob.\n" + BODY, "Line 2", "--drop 2"),
        (HEADER + ",,(weeks),\n" + BODY, "Line 2 ('(weeks)') looks like units", "--drop 2"),
        (ROWS[0] + CSV, "line 1 above it looks like a test", "--skip 1"),
        (CSV.encode("utf-16-le")[:-1], "Line 7 is not utf-16-le", None),
        (CSV + "9,x,3,0,03\n", "The header has 4 cells, but line 8 has 5", None),
        (CSV + '9,"x,3,0.03\n1,y,3,0.5\n', "Line 8 has a quote", None),
        ("a b p\nx 1 0.1\nyyyyy 0.2\nz 3 0.3\n", "line 3 has 2,", None),
        (HEADER + ROWS[0] + "Subtotal,a,1,0.5\n" + "".join(ROWS[1:]), "Line 3", "--drop 3"),
        (HEADER + ROWS[0] + "East Total,,,0.5\n" + "".join(ROWS[1:]), "Line 3", "--drop 3"),
        ("id,p,lift,n\na,0.03,0.5,1,200\nb,0.6,0.1,3,400\n", "either of two columns", None),
        ("Test;Wert\na;0,1\nb;0,5\n", "The columns are 'Test', 'Wert'", None),
        ("0\n0.1\n0.2\n", "--p 0", None),
        ("a,0.1\nb,0.2\n", "add a line of column names", None),
        ("p,p\n0.1,0.2\n", "More than one column", None),
        ("id,p\na,0,03\nb,0,61\n", "decimal commas", None),
        ("", "empty", None),
        ("\n \n", "empty", None),
        (HEADER, "no rows", None),
        (gzip.compress(CSV.encode())[:-9], "cut short", None),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls", None),
        ("<html><table><tr><td>p", "HTML", None),
        ('[{"p": 0.1}]', "JSON", None),
        (bytes(range(256)) * 4, "not text", None),
    ],
)
def test_a_refusal_names_the_cause_and_its_flag_settles_it(
    command, refusal, content, message, flags
):
    said = refusal(content)
    assert message in said
    if flags:
        assert flags in said
        assert command(content, *flags.split()).thresholds == THRESHOLDS


def test_other_separators(command):
    assert command(text(PLAIN, sep=":"), "--sep", ":").thresholds == THRESHOLDS
    assert command(text(PLAIN).replace(",", "::"), "--sep", "::").thresholds == THRESHOLDS
    assert command(text(sep="\t"), "--sep", r"\t").thresholds == THRESHOLDS
    assert command(padded(PLAIN, str.rjust), "--sep", r"\s+").thresholds == THRESHOLDS


@pytest.mark.parametrize(
    ("order", "expected"), [("dmy", [0.0125, 0.025]), ("mdy", [0.025, 0.0125])]
)
def test_ambiguous_dates(command, refusal, order, expected):
    content, flags = "date,p\n01/02/2024,0.7\n02/01/2024,0.8\n", ["--method=lord", "--set=pi=0.5"]
    assert "--dates dmy or --dates mdy" in refusal(content)
    assert command(content, *flags, "--dates", order).thresholds == expected


@pytest.mark.parametrize("cells", [("05032024", "04042024"), ("12.2023", "01.2024")])
def test_dates_are_not_sorted_as_numbers(refusal, cells):
    assert "Column 'date'" in refusal("date,p\n{},0.7\n{},0.8\n".format(*cells))


@pytest.mark.parametrize(("mark", "rejected"), [(".", "True"), (",", "False")])
def test_an_ambiguous_comma(command, refusal, mark, rejected):
    content, flags = "id;e\na;9,000\nb;2\n", ["--method", "e_lond"]
    assert "--decimal" in refusal(content, *flags)
    assert command(content, *flags, "--decimal", mark).cells["rejected"][0] == rejected


@pytest.mark.parametrize("seed", range(30))
def test_any_table_in_any_dialect(command, seed):
    rng = random.Random(seed)
    words = [
        "a",
        "B c",
        "x,y",
        "x;y",
        "x|y",
        "x\ty",
        '5"',
        '"q"',
        "two\nlines",
        "",
        "P",
        "1,5",
        "é",
    ]
    n, sep, mark = rng.choice([1, 2, 3, 12]), rng.choice(",;\t|"), rng.choice(".,")
    columns = {
        rng.choice(["p", "P value", "pval"]): [round(rng.uniform(0.001, 1), 3) for _ in range(n)],
        rng.choice(["name", "name, long", "a;b"]): rng.choices(words, k=n),
        "lift": [round(rng.uniform(-1, 3), 2) for _ in range(n)],
        "n": rng.choices(range(3), k=n),
    }
    first, *others = columns
    names = [first, *rng.sample(others, rng.randrange(4))]
    table = pd.DataFrame(columns)[rng.sample(names, len(names))]
    body = text(table, sep=sep, decimal=mark, quoting=rng.choice([0, 0, 1]))
    title = rng.choice(["", "", "Results\n", "Run 3, day 2; final\n\n"])
    done = command((title + body).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
    assert done.thresholds == run(table, "saffron")["threshold"].tolist()
    written = pd.read_csv(io.StringIO(body), sep=sep, dtype=str, keep_default_na=False)
    assert done.cells.iloc[:, :-3].equals(written)
