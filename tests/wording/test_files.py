"""The words of each warning about a file that is read or written."""

import pytest

from tests.command.conftest import command  # noqa: F401
from tests.command.samples import FILES, patched, workbook

pytest.importorskip("openpyxl")

FORMULA = workbook(a=[["x", "p"], ["=B2-B2", 0.5]])
WORDS = {
    "adjusted_above": (",Holm\nx,p\na,0.5\n", "the tested column is called 'Holm p'", "--p=p"),
    "comment_row": ("x,p\na,0.1\n#b,0.2\nc,0.9\n", "Line 3 ('#b, 0.2') looks like a comment"),
    "formula_in_text": ("x,p\n=A1,0.5\n", "'=A1', which a spreadsheet would run as a formula"),
    "formulas_all_zero": (
        patched(FORMULA, b"</f>", b"</f><v>0</v></c><c r='Z2'>"),
        "formulas give 0, first in A2",
    ),
    "formulas_without_results": (FORMULA, "formulas with no result, first in A2"),
    "guessed_encoding": (b"x,p\ncaf\xe9,0.5\n", "read as cp1252 (line 2: 'café,0.5')"),
    "joined_lines": ('x,p\na,0.1\n",0.2\nc,0.3\n",0.4\n', "Quotes join lines 3 to 5"),
    "labels_as_numbers": ("batch,p\n1.9,0.5\n1.10,0.5\n", "so 1.10 is 1.1"),
    "merged_results": (FILES / "merged-p.xlsx", "first down to row 3. Each counts as one test"),
    "mixed_encoding": (b"x,p\n\xc3\xa9,0.5\n\xe9,0.5\n", "but for some letters, first in line 3"),
    "note_below": ("x,p\na,0.5\n\nMade by me\n", "end above line 4, which holds only a note"),
    "repeated_header": ("x,p\na,0.5\n\nx,p\nb,0.5\n", "1 and 4. Their headers are equal, so all"),
    "row_names": ("x\tp\n1\ta\t0.5\n2\tb\t0.5\n", "their first was taken for a row name"),
    "short_lines": ("p,x\n0.5,a\n0.5\n0.5,b\n", "The header has 2 cells, but line 3 has 1."),
    "total_row": ("x,p\na,0.1\nb,0.2\nTotal,0.9\n", "Line 4 ('Total, 0.9') looks like a total"),
    "two_decimal_marks": ("batch;x;p\n1.200;0,5;0.7\n", "'1.200' in column 'batch' could have"),
}


@pytest.mark.parametrize("kind", WORDS)
def test_the_words_of_a_warning(command, kind):  # noqa: F811
    content, words, *flags = WORDS[kind]
    done = command(content, *flags)
    assert kind in done.kinds
    assert words in done.said
