"""Methods against each other over a grid of simulated settings."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd
from tqdm import tqdm

from fdr_accessor import _checks
from fdr_accessor._messages import show, show_some
from fdr_accessor._simulation import rates, rules
from fdr_accessor._simulation.models import Seed, blocks, generator

Methods: TypeAlias = str | Sequence[str] | Mapping[Any, rules.Rule]
Cell: TypeAlias = dict[str, Any]  # a model's arguments
Grid: TypeAlias = Mapping[str, Iterable[Any]]
Model: TypeAlias = Callable[..., pd.DataFrame]

_ROWS_AT_ONCE = 1_000_000
_SECONDS_BEFORE_BAR = 3.0


def study(
    methods: Methods | Callable[[Cell], Methods],
    grid: Grid | None = None,
    *,
    model: Model = blocks,
    runs: int = 1000,
    seed: Seed = 0,
    progress: bool = True,
    extra: rates.Extra = (),
    **settings: Any,
) -> pd.DataFrame:
    """Estimate the FDR, mFDR and power of methods in every cell of a grid.

    Parameters
    ----------
    methods : str, list of str, dict or function
        Names of methods, or a dict from labels to rules. A rule is a name, a pair such as
        ``("lord", {"pi": 0.1})``, or a function from one run's p-values to its thresholds or
        decisions. Where the methods depend on the cell, pass a function that takes a dict of the
        cell's settings and returns them.
    grid : dict of lists, optional
        Arguments of `model` with the values to try. Each combination is a cell.
    model : function, default `blocks`
        Called with a cell's settings, ``runs`` and ``seed`` (a Generator), several times for each
        cell to bound the memory. It returns a table with ``run``, ``p`` and ``non_null``.
    runs : int, default 1000
        The number of replications in each cell.
    seed : int, numpy.random.Generator or None, default 0
        Every cell starts from the same integer, so it does not depend on the rest of the grid.
        The cells' Monte Carlo errors are then correlated; a Generator makes them independent.
    progress : bool, default True
        Show a progress bar once the study has taken three seconds.
    extra : str or list of str, optional
        Further error rates, as in `score`: ``"fwer"``, ``"decay_fdr"`` and ``"fdx"``.
    **settings
        Arguments of `model` that are the same in every cell.

    Returns
    -------
    pandas.DataFrame
        A row for each cell and method: the grid's columns, ``method``, and the values of `score`.

    Notes
    -----
    All methods see the same tables. As anywhere, a method finds the column ``batch`` by its name;
    give it ``{"infer": False}`` to leave the batches undeclared.

    On the built-in models, a method for e-values tests the likelihood ratio of an effect of 3,
    ``exp(3 * z - 4.5)``. For other e-values, let your own model return a column ``e``.

    Examples
    --------
    >>> from fdr_accessor import simulate
    >>> found = simulate.study(["lord", "saffron"], {"signal": [0.1, 0.5]}, n=200, runs=300)
    >>> found[["signal", "method", "fdr", "power"]].round(2)
       signal   method   fdr  power
    0     0.1     lord  0.02   0.45
    1     0.1  saffron  0.02   0.42
    2     0.5     lord  0.02   0.75
    3     0.5  saffron  0.02   0.77
    """
    runs = _checks.count("runs", runs, 1)
    progress = _checks.flag("progress", progress)
    if not callable(model):
        raise TypeError(f"model must be a function such as simulate.blocks, not {show(model)}.")
    extra = rates.check_extra(extra)
    cells = _cells(grid, settings, rates.labels(extra))

    rows = []
    bar = tqdm(total=len(cells) * runs, unit="run", delay=_SECONDS_BEFORE_BAR, disable=not progress)
    with rules.fewer_warnings(), bar:
        for cell in cells:
            arguments = settings | cell
            labelled = _labelled(_methods_for(arguments, methods))
            counts: dict[Hashable, list[pd.DataFrame]] = {label: [] for label in labelled}
            for table, n_runs in _tables(model, arguments, runs, seed):
                for label, rule in labelled.items():
                    result = rules.apply(rule, table)
                    counts[label].append(rates.count(result, prefix="", extra=extra))
                bar.update(n_runs)
            for label, parts in counts.items():
                found = rates.average(pd.concat(parts, ignore_index=True), extra)
                rows.append({**cell, "method": label, **found})
    return pd.DataFrame(rows)


def _methods_for(cell: Cell, methods: Methods | Callable[[Cell], Methods]) -> Methods:
    """Give the methods of one cell, which a function may choose."""
    if not callable(methods):
        return methods
    try:
        return methods(cell)
    except (TypeError, AttributeError) as error:
        error.add_note(
            "A function as methods is given a cell's settings. If it is a rule for p-values, "
            "put it in a dict, as in {'mine': rule}."
        )
        raise


def _cells(grid: Grid | None, settings: Cell, rate_names: list[str]) -> list[Cell]:
    """List every combination of the grid's values. No grid gives one empty cell."""
    if grid is None:
        return [{}]
    if not isinstance(grid, Mapping):
        raise TypeError(f"grid must be a dict such as {{'rho': [0.3, 0.6]}}, not {show(grid)}.")
    reserved = {*settings, "runs", "seed", "method", *rate_names}
    clashes = [name for name in grid if name in reserved]
    if clashes:
        raise ValueError(
            f"grid cannot vary {show_some(clashes)}: the name is also an argument of this call, "
            "or a column of its result."
        )
    axes = [_axis(name, values) for name, values in grid.items()]
    return [dict(zip(grid, cell, strict=True)) for cell in itertools.product(*axes)]


def _axis(name: str, values: Iterable[object]) -> list[object]:
    """Check the values that the grid tries for one argument."""
    if not (_checks.is_array(values) or isinstance(values, tuple)):
        raise TypeError(f"grid[{show(name)}] must be a list of values, not {show(values)}.")
    axis = list(values)
    if not axis:
        raise ValueError(f"grid[{show(name)}] must have at least one value.")
    return axis


def _labelled(methods: Methods) -> Mapping[Hashable, rules.Rule]:
    """Give each rule under its label. A method that is only named is its own label."""
    if isinstance(methods, str):
        methods = [methods]
    if isinstance(methods, list | tuple) and all(isinstance(name, str) for name in methods):
        methods = {name: name for name in methods}
    if not isinstance(methods, Mapping):
        raise TypeError(
            "methods must be a name, a list of names, or a dict such as "
            f"{{'slow': ('lord', {{'pi': 0.01}})}}, not {show(methods)}."
        )
    if not methods:
        raise ValueError("methods must have at least one method.")
    return methods


def _tables(
    model: Model, settings: Cell, runs: int, seed: Seed
) -> Iterator[tuple[pd.DataFrame, int]]:
    """Give a cell's runs in parts, to bound the memory. Each comes with its number of runs."""
    rng = generator(seed)
    runs_left = runs
    n_runs = 1  # the first part shows how long a run is
    while runs_left:
        table = model(**settings, runs=n_runs, seed=rng)
        rates.check_table("The model's table", table, "non_null")
        n_returned = table["run"].nunique()
        if n_returned != n_runs:
            raise ValueError(f"The model was called with runs={n_runs}, but returned {n_returned}.")
        yield table, n_runs
        runs_left -= n_runs
        runs_that_fit = max(1, _ROWS_AT_ONCE * n_runs // len(table))
        n_runs = min(runs_left, runs_that_fit)
