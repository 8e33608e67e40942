"""Layouts that invite a misreading. Each is read rightly, or refused with flags that work."""

import csv
import gzip
import pickle
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from tests.command.samples import FILES, TESTS, patched, saved, workbook

pytest.importorskip("openpyxl")
pytestmark = pytest.mark.slow

FLAG = r"--(?:minus-log10|(?:p|skip|drop)[ =](?:'[^']*'|\d[\w-]*))"


def suggestions(message):
    """Give each run of flags in a message, as a shell would split it."""
    return [shlex.split(flags) for flags in re.findall(rf"{FLAG}(?: {FLAG})*", message)]


def rejections(done):
    """Say of each row that was tested whether it was rejected, as in "+--"."""
    cells = done.cells[done.cells["threshold"] != ""]
    return "".join("+" if cell == "True" else "-" for cell in cells["rejected"])


def rows_of(content):
    """Make a sheet's rows of CSV text."""

    def typed(cell):
        return float(cell) if re.fullmatch(r"[\d.]+", cell) else cell or None

    return [[typed(cell) for cell in row] for row in csv.reader(content.splitlines())]


def as_text_and_workbook(content):
    return [content, workbook(a=rows_of(content))]


@pytest.mark.parametrize(
    ("name", "cause", "outcomes"),
    [
        ("wrong-column.tsv", "'Wilcoxon p'", ["---"]),
        ("adjusted-taken.tsv", "('Adjusted p-value') are not p-values", []),
        ("refused.csv", "'Raw p-value'", ["+--"]),
        ("second-table.xlsx", "rows 1 and 7", ["---", None]),
        ("second-header.csv", "lines 1 and 5", ["--", "--"]),
        ("first-table-lost.xlsx", "rows 1 and 7", ["+--", "--"]),
        ("subheader.xlsx", "'p-value raw', 'p-value FDR-adjusted'", ["+--"]),
        ("upper-header.xlsx", "('Bonferroni p') are not p-values", []),
        ("spaces.txt", "'LOG10P', 'CHROM', 'GENPOS'", ["-+"]),
        ("suggestion.csv", "--p 'p.value_elim'", ["+-"]),
        ("log.tsv", "--minus-log10", ["+-"]),
        ("same-name.xlsx", "'Crude p', 'Full model p'", ["+-"]),
        ("superscript.xlsx", "row 2: '0.001⁹'", []),
    ],
)
def test_a_refusal_and_each_of_its_suggestions(command, refusal, name, cause, outcomes):
    said = refusal(FILES / name)
    assert cause in said
    for flags, outcome in zip(suggestions(said), outcomes, strict=True):
        done = command(FILES / name, *flags)
        if outcome is None:  # that table is found, but has no p-values
            assert "Found no column of p-values" in done.said and "'Eigenvalue'" in done.said
        else:
            assert rejections(done) == outcome


@pytest.mark.parametrize("sep", ["\t", ",", ";", "|", "   "])
@pytest.mark.parametrize("note", ["", "Made by me\nSee the paper\n"])
def test_a_word_of_a_name_is_no_column(command, refusal, sep, note):
    rows = [["Pair", "Wilcoxon p", "Effect", "Result"], ["A-B", "0.62", "0.0004", "no change"]]
    rows += [["B-C", "0.0002", "0.3", "clear gain"]]
    if sep == "   ":
        rows = [[cell.ljust(10) for cell in row] for row in rows]
        note = ""
    content = "".join(sep.join(row) + "\n" for row in rows) + note
    (flags,) = suggestions(refusal(content))
    assert rejections(command(content, *flags)) == "-+"


def test_wide_gaps_need_not_be_lined_up(command, refusal):
    content = "Pair  Wilcoxon p  Effect  Result\nA-B  0.62  0.0004  no change\n"
    (flags,) = suggestions(refusal(content))
    assert rejections(command(content, *flags)) == "-"


def test_printed_row_names_are_a_column_of_their_own(command):
    assert command("  p value    n\n0  0.1350  364\n").cells["p value"].tolist() == ["0.1350"]
    assert command("        p std err\n0  0.1666    0.56\n").cells["p"].tolist() == ["0.1666"]
    content = "  site   p\n1    A 0.7\n2    A 0.7\n"
    flags = ["--method=lord", "--set=pi=0.5", "--by=site"]
    assert command(content, *flags).thresholds == [0.025, 0.0125]


def test_the_number_of_a_table_is_no_test(command):
    content = "Table 1. P values\n\nname      p\nbig one   0.0001\nb         0.6\n"
    assert rejections(command(content)) == "+-"


def test_a_name_of_two_words_does_not_make_up_for_a_missing_one(command):
    content = "         coef     p  std err\nconst  0.0001  0.62     0.02\n"
    assert command(content).cells["p"].tolist() == ["0.62"]


@pytest.mark.parametrize(
    "content",
    [
        "id p\na 0,0001\nb 0,6\n",
        "id genes p\na X,Y 0.0001\nb Z,W 0.6\n",
        "Wilcoxon p\n0.0001\n0.6\n",
        "Raw value\n0.0001 ***\n0.6 *\n",
        "Sorted by p value\ngene,p\nA,0.0001\nB,0.6\n",
    ],
)
def test_spaces_separate_only_where_nothing_else_fits(command, content):
    assert rejections(command(content)) == "+-"


FIRST = "name,lift,p\na,0.5,0.0001\nb,0.2,0.6\n"


@pytest.mark.parametrize(
    "second",
    [
        "\nname,p,lift\nc,0.7,0.0001\n",
        "name,p,lift\nc,0.7,0.0001\n",
        "\nMore tests\nterm,se,z,p\nc,1,0.0001,0.7\n",
        "\nterm,p\nc,0.7\n",
        "\nterm,p,1\nc,0.7,0.0001\n",
        "More tests\nterm,Pr(>F),\nc,0.7,0.0001\n",
    ],
)
def test_two_tables(command, refusal, second):
    for content in as_text_and_workbook(FIRST + second):
        said = refusal(content)
        assert "more than one table" in said
        assert [rejections(command(content, *flags)) for flags in suggestions(said)] == ["+-", "-"]


@pytest.mark.parametrize("between", ["\n", "Women,,\n", "\nTable 2,,\n"])
def test_a_second_table_under_the_same_header(command, between):
    for content in as_text_and_workbook(FIRST + between + "name,lift,p\nc,0.1,0.7\n"):
        done = command(content)
        assert rejections(done) == "+--"
        assert "repeated_header" in done.kinds
        chosen = [command(content, *flags).said for flags in suggestions(done.said)]
        assert chosen == ["", ""]
        tested = [rejections(command(content, *flags)) for flags in suggestions(done.said)]
        assert tested == ["+-", "-"]
    assert command(FIRST + FIRST).kinds == []


def test_a_running_test_with_a_word_for_its_id_is_no_header(command):
    assert rejections(command("id,owner,p\n1,x,0.0001\n\nb7,y,\n3,z,0.6\n")) == "+-"


def test_three_tables(command, refusal):
    content = FIRST + "\nname,p,lift\nc,0.7,0.0001\n\nx,y,p\nd,1,0.0001\n"
    said = refusal(content)
    assert "lines 1, 5 and 8" in said
    assert [rejections(command(content, *flags)) for flags in suggestions(said)] == ["+-", "-"]


def test_a_second_table_beyond_the_sample(refusal):
    assert "lines 1 and 705" in refusal(FIRST + "a,1,0.5\n" * 700 + "\nx,mean,\nc,0.7,0.0001\n")


def test_a_first_table_under_another_name_is_no_title(refusal):
    assert "lines 1 and 5" in refusal("x,Wilcoxon p\na,0.1\nb,0.2\n\nx,y,z,p\nc,1,2,0.5\n")


@pytest.mark.parametrize(
    "row", ["Male,Reference,", "\nMale,Ref.,", "c,TBD,", "P,,", "c,NA,NA", "\nc,,", "name,lift,p"]
)
def test_a_row_without_numbers_is_seldom_a_header(command, row):
    for content in as_text_and_workbook(f"{FIRST}{row}\nd,0.1,0.7\n"):
        assert rejections(command(content)) == "+--"


R_MODEL = """
Call:
lm(formula = y ~ x)

Residuals:
    Min      1Q  Median      3Q     Max
-3.9410 -1.6000 -0.1820  1.0500  0.8540

Coefficients:
            Estimate Std. Error t value Pr(>|t|)
(Intercept) 12.22727    1.59879   7.648 1.12e-06 ***
power       -0.00177    0.00903  -0.196  0.84500
---
Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1

Residual standard error: 2.593 on 29 degrees of freedom
  (3 observations deleted due to missingness)
F-statistic: 69.21 on 2 and 29 DF,  p-value: 9.109e-12
"""


def test_what_r_prints(command, refusal):
    assert rejections(command(FILES / "legend.txt")) == "++-"
    done = command(R_MODEL)
    assert (rejections(done), done.said) == ("+-", "")
    without_stars = re.sub(r" \*\*\*\n|---\nSignif.*\n", "\n", R_MODEL)
    assert rejections(command(without_stars)) == "+-"
    done = command(workbook(a=rows_of(FIRST + "Signif. codes: 0 '***' 0.001")))
    assert (len(done.cells), done.said) == (2, "")
    twice = R_MODEL + R_MODEL.replace("1.12e-06 ***", " 0.50000")
    said = refusal(twice)
    assert "lines 10 and 28" in said
    assert [rejections(command(twice, *flags)) for flags in suggestions(said)] == ["+-", "--"]


BODY = "A,1.2,0.0001,1.1,0.2\nB,1.4,0.6,1,0.7\n"


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Gene,Crude,,Full,\n,OR,p,OR,p\n", ["Crude p", "Full p"]),
        (",Crude,Crude,Full,Full\nGene,OR,p,OR,p\n", ["Crude p", "Full p"]),
        ("Title\n\n,Men,,,\n,Crude,,Full,\nGene,OR,p,OR,p\n", ["Men Crude p", "Men Full p"]),
        ("Gene,OR,p,OR,p\n", ["p[1]", "p[2]"]),
    ],
)
def test_either_of_two_columns_can_be_chosen(command, refusal, header, names):
    for content in as_text_and_workbook(header + BODY):
        said = refusal(content)
        assert all(repr(name) in said for name in names)
        assert [rejections(command(content, "--p", name)) for name in names] == ["+-", "--"]
        assert command(content, "--p", names[0]).cells.shape == (2, 8)


@pytest.mark.parametrize(
    "header",
    [
        ",,FDR,\ngene,x,p,y\n",
        ",Holm,,Other\ngene,x,p,y\n",
        "gene,x,p,y\n,,adjusted,\n",
        "gene,x,Corrected,y\n,,p,\n",
    ],
)
def test_adjusted_values_are_known_by_either_row(refusal, header):
    for content in as_text_and_workbook(header + "A,1.5,0.001,2\nB,1.5,0.6,3\n"):
        assert "are not p-values" in refusal(content)


@pytest.mark.parametrize(
    "header",
    [
        "FDR analysis\ngene,mean,sd,p\n",
        "Correction,FDR\ngene,mean,sd,p\n",
        ",Treated,,Test\ngene,mean,sd,p\n",
        "gene,Treated,,p\n,mean,sd,\n",
    ],
)
def test_other_labels_leave_the_values_their_name(command, header):
    for content in as_text_and_workbook(header + "A,1.5,2,0.0001\nB,1.5,3,0.6\n"):
        done = command(content)
        assert (rejections(done), done.said) == ("+-", "")


def test_a_flag_knows_a_column_by_its_plain_name_under_an_adjusted_model(command):
    for content in as_text_and_workbook(",Adjusted,\ngene,OR,p\nA,2,0.0001\nB,1,0.6\n"):
        done = command(content, "--p=p")
        assert (rejections(done), done.kinds) == ("+-", ["adjusted_above"])


def test_a_batch_is_found_in_the_upper_row(command):
    for content in as_text_and_workbook("gene,batch,Wilcoxon\n,,p\nA,1,0.7\nB,1,0.7\n"):
        assert command(content, "--method=lord", "--set=pi=0.5").thresholds == [0.0125, 0.0125]


def test_the_details_of_an_export_are_no_table(command):
    for content in as_text_and_workbook("Run,Checkout\nTest,two-sided p\nTraffic,0.5\n\n" + FIRST):
        assert rejections(command(content)) == "+-"


def test_a_file_with_both_decimal_marks(command):
    content = "batch;lift;p\n1.200;0,5;0.7\n950;0,25;0.7\n"
    flags = ["--method=lord", "--set=pi=0.5"]
    assert command(content, *flags).kinds == ["two_decimal_marks"]
    done = command(content, *flags, "--decimal", ",")
    assert (done.thresholds, done.said) == ([0.0125, 0.025], "")


def test_adjusted_logarithms_get_no_advice(refusal):
    assert suggestions(refusal("gene,neg_log10_padj\nA,8.2\nB,0.2\n")) == []


@pytest.mark.parametrize(("name", "bound"), [("zeros", "<0.005"), ("five-decimals", "<0.000005")])
def test_rounded_zeros_are_told_their_bound(command, name, bound):
    assert repr(bound) in command(FILES / f"{name}.csv").said


def test_footnote_marks_are_read(command):
    done = command(FILES / "footnote-mark.xlsx")
    assert done.cells["p"].tolist() == ["0.03a", ".000b", "0.6"]
    assert done.thresholds == command("p\n0.03\n0.0005\n0.6\n").thresholds


def test_a_running_test_called_p_is_no_header(command):
    assert rejections(command("Report,March\np,name\n,P\n0.0001,a\n")) == "+"


def test_a_flag_chooses_among_other_columns_of_one_name(command):
    flags = ["--method=lord", "--set=pi=0.5", "--by"]
    assert command("x,x,p\na,a,0.7\na,b,0.7\n", *flags, "x[1]").thresholds == [0.025, 0.0125]
    assert command("x,x,p\na,a,0.7\na,b,0.7\n", *flags, "x[2]").thresholds == [0.025, 0.025]


@pytest.mark.parametrize("flags", [[], ["--set=missing=pending"]])
def test_a_merged_result_is_one_test(command, flags):
    done = command(FILES / "merged-p.xlsx", *flags)
    assert done.cells["p"].tolist() == [".001", "", "2.1E-05", "", ""]
    assert rejections(done) == "++"
    assert done.kinds == ["merged_results"]


@pytest.mark.parametrize(("value", "flags"), [(1, []), ("p<.05", []), (300, ["--method=e_lond"])])
def test_no_kind_of_result_is_filled_down(command, value, flags):
    content = workbook(lambda s: s.merge_cells("B2:B3"), a=[["id", "x"], ["a", value], ["b"]])
    assert command(content, "--p=x", *flags).cells["x"].tolist() == [str(value), ""]


def with_raised(plain, raised):
    runs = f'<r><t>{plain}</t></r><r><rPr><vertAlign val="superscript"/></rPr><t>{raised}</t></r>'
    content = workbook(a=[["id", "p"], ["a", "CELL"], ["b", 0.6]])
    return patched(content, b"<t>CELL</t>", runs.encode())


@pytest.mark.parametrize(("plain", "raised"), [("2.1×10", "-5"), ("2.1 x 10", "–5"), ("10", "−5")])
def test_a_raised_exponent_is_read(command, plain, raised):
    assert rejections(command(with_raised(plain, raised))) == "+-"


@pytest.mark.parametrize(("plain", "raised"), [("0.001", "9"), ("2E-0", "5"), ("&lt;.01", "1,2")])
def test_a_raised_footnote_is_refused(refusal, plain, raised):
    assert "not p-values (row 2" in refusal(with_raised(plain, raised))


SECTIONS = "Variable,Mean,p\nBody,,\nage,50,0.2\nweight,76,0.0001\nBlood,,\niron,3,0.6\n"


def test_headings_are_written_back_but_not_tested(command):
    contents = as_text_and_workbook(SECTIONS + "* p < 0.05,,\n")
    for content in [FILES / "section-rows.xlsx", SECTIONS.replace(",,", ""), *contents]:
        done = command(content, "--set=details=true")
        assert (rejections(done), done.said) == ("-+-", "")
        assert done.cells["Variable"][3] == "Blood"


def test_running_tests_are_not_taken_for_headings(command):
    assert rejections(command(SECTIONS, "--set=missing=pending")) == "--+--"
    for content in (SECTIONS.replace("Body,,\n", ""), SECTIONS + "Urine,,\n"):
        assert command(content).kinds == command("x,p\na,\nb,0.5\n").kinds != []


def stata(version):
    return saved(lambda file: pd.DataFrame({"p": [0.1]}).to_stata(file, version=version))


@pytest.mark.parametrize(
    ("content", "format"),
    [
        (FILES / "format.dta", "Stata"),
        (stata(118), "Stata"),
        (FILES / "format.feather", "Feather"),
        (FILES / "format.jsonl", "JSON Lines"),
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1\0\3\5\0\0\0\0\5UTF-8"), "write.csv(readRDS("),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), ".RData"),
        (b"$FL2@(#) SPSS DATA FILE", "SPSS"),
        (bytes(12) + b"\xc2\xea\x81\x60\xb3\x14", "SAS"),
        (pickle.dumps(TESTS), "pickle"),
        (b"id,p" + bytes(40) + b"\xe9 more", "not text"),
    ],
    ids=range(10),
)
def test_another_format_is_named(refusal, content, format):
    assert format in refusal(content)


@pytest.mark.parametrize("name", ["format.feather", "format.jsonl"])
def test_the_advice_converts_the_file(command, refusal, name):
    pytest.importorskip("pyarrow")
    _, code = refusal(FILES / name).split("in Python: ")
    exec(code.replace("'FILE'", repr(str(FILES / name))), {"pandas": pd})
    assert rejections(command(Path("tests.csv"))) == "+-"


def test_logarithms_give_the_same_thresholds(command, refusal):
    expected = command("p\n0.00001\n1\n\n0.1\n").thresholds
    flags = ["--p=-log10(p)", "--minus-log10"]
    for content in ("id;-log10(p)\na;5,0\nb;0\nc;1\n", workbook(a=[["-log10(p)"], [5], [0], [1]])):
        done = command(content, *flags, out="out.tsv")
        back = pd.read_csv("out.tsv", sep="\t", converters={"threshold": float})
        assert back["threshold"].tolist() == expected
        assert "logarithm" not in done.said + done.printed
    assert "line 3: '-2'" in refusal("-log10(p)\n5\n-2\n", *flags)
    assert "e-values" in refusal("-log10(p)\n5\n", *flags, "--method=e_lond")
    assert "needs --p" in refusal("-log10(p)\n5\n", "--minus-log10")
