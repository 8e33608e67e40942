"""What a table without a column of p-values is told, in Python and in a shell."""

import re
import shlex

import pandas as pd
import pytest

from fdr_accessor._command.main import main
from tests.table.entry_points import accessor, frame

COUNTS = frame(arm=["A", "B"], users=[1000, 1010], buyers=[31, 52])


def error_of(table, entry_point=accessor, **options):
    with pytest.raises((ValueError, KeyError)) as error:
        entry_point(table, **options)
    return error.value.args[0]


@pytest.fixture
def run(tmp_path, capsys):
    """Run the command on a table, and give what it said and what it wrote."""

    def run(table, *flags):
        table.to_csv(tmp_path / "in.csv", index=False)
        out = tmp_path / "out.csv"
        status = main([str(tmp_path / "in.csv"), "--out", str(out), *flags])
        return capsys.readouterr().err, None if status else pd.read_csv(out)

    return run


@pytest.mark.parametrize(
    ("columns", "suggested"),
    [
        ({"Rank in p.value_classic": [2, 1], "p.value_elim": [0.001, 0.6]}, "p.value_elim"),
        ({"p_control": [0.1, 0.2], "conversion p-value": ["0.03", "0.6"]}, "conversion p-value"),
        ({"p_conversion": [0.031, 0.052]}, None),
        ({"split_p": [0.3, 0.9]}, None),
        ({"p_flag": [0, 1]}, None),
        ({"wald_p": [3.1, 0.2]}, None),
    ],
)
def test_a_column_is_suggested_only_if_its_name_and_its_values_fit(entry_point, columns, suggested):
    message = error_of(frame(term=["x", "y"], **columns), entry_point)
    assert re.findall(r"as in p='(.*)'", message) == ([suggested] if suggested else [])


@pytest.mark.parametrize(
    "columns",
    [
        {"Rank in p.value_classic": [2, 1], "p.value_elim": [1e-5, 0.6]},
        {"beta": [0.1, 0.01], "neg_log_10_p_value": [5.0, 0.2]},
        {"beta": [0.1, 0.01], "-log10(p)": [5.0, 0.2]},
    ],
)
def test_the_flags_that_are_suggested_work(run, columns):
    said, _ = run(frame(**columns))
    flags = re.search(r"(?:as in|pass) (--p.*?(?:--minus-log10|'))\.", said)[1]
    said, result = run(frame(**columns), *shlex.split(flags))
    assert "logarithm" not in said
    assert result["rejected"].tolist() == [True, False]


@pytest.mark.parametrize("name", ["neg_log10_padj", "-log10(FDR)", "minus_log10_q", "LOG10Q"])
def test_nobody_is_told_to_undo_the_logarithm_of_adjusted_values(run, name):
    table = frame(gene=["a", "b"], **{name: [5.0, 0.2]})
    for message in (error_of(table), error_of(table, p=name), run(table)[0]):
        assert "10 **" not in message
        assert "--minus-log10" not in message


@pytest.mark.parametrize(
    ("name", "values", "inverse"),
    [("log10_p", [-5.0, -0.2], "10 ** x"), ("neg_log2_p", [5.0, 0.2], "2 ** -x")],
)
def test_other_logarithms_get_their_own_inverse(run, name, values, inverse):
    said, _ = run(frame(gene=["a", "b"], **{name: values}))
    assert inverse in said
    assert "--minus-log10" not in said


@pytest.mark.parametrize("options", [{}, {"p": "buyers"}, {"p": "pval"}])
def test_counts_are_told_that_they_need_pvalues_first(entry_point, options):
    message = error_of(COUNTS, entry_point, **options)
    assert "experiments.versus_control" in message
    assert "decimal commas" not in message


def test_counts_in_a_shell_and_tables_that_are_no_counts(run):
    assert "--counts" in run(COUNTS)[0]
    assert "versus_control" in error_of(frame(n=[100, 120], mean=[3.1, 3.4], sd=[1.0, 1.2]))
    assert "versus_control" not in error_of(COUNTS.assign(wald_p=[0.2, 0.03]))
    assert "versus_control" not in error_of(frame(gene=["a", "b"], position=[100, 200]))


@pytest.mark.parametrize("adjusted", ["p-value BH", "p-value BY", "pval_BH"])
def test_a_correction_named_after_the_p_value_is_never_suggested(adjusted):
    table = pd.DataFrame({adjusted: [0.01, 0.7], "p-value raw": [0.001, 0.6]})
    with pytest.raises((KeyError, ValueError), match="p='p-value raw'"):
        table.onlinefdr.lord()
