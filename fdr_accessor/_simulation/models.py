"""Tables of one-sided z-tests, with the truth in a column."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from fdr_accessor import _checks
from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._messages import show

Seed: TypeAlias = int | np.random.Generator | None

# All the columns that the models make.
COLUMNS = frozenset({"run", "batch", "lag", "z", "p", "non_null"})
_E_VALUE_EFFECT = 3


def blocks(
    n: int = 500,
    *,
    signal: float | ArrayLike = 0.1,
    effect: float = 3.0,
    batch_size: int = 1,
    rho: float = 0.0,
    runs: int = 1,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Simulate z-tests that are correlated inside batches and independent between them.

    This is the model of Fisher (2022), section 5.

    Parameters
    ----------
    n : int, default 500
        The number of tests in each run.
    signal : float or array of `n` floats, default 0.1
        Each test's chance of being non-null. Every run has as many non-nulls as these chances
        add up to, rounded up or down at random, in random places.
    effect : float, default 3.0
        The mean of a non-null z. A null z has mean 0, and both have variance 1.
    batch_size : int, default 1
        The number of tests in each batch. The last batch may be shorter.
    rho : float, default 0.0
        The correlation, in [0, 1], of two z in the same batch.
    runs : int, default 1
        The number of independent replications. Test them with ``by="run"``.
    seed : int, numpy.random.Generator or None, default 0
        None gives new numbers each time. Asking for more runs leaves the earlier ones as they were.

    Returns
    -------
    pandas.DataFrame
        A row for each test, with ``run`` and ``batch`` (both from 0), ``z``, its upper-tail
        p-value ``p``, and the truth, ``non_null``.

    Examples
    --------
    >>> from fdr_accessor import simulate
    >>> simulate.blocks(4, signal=0.25, batch_size=2, rho=0.6).round(3)
       run  batch      z      p  non_null
    0    0      0  2.249  0.012      True
    1    0      0 -0.155  0.562     False
    2    0      1  0.116  0.454     False
    3    0      1 -0.928  0.823     False
    """
    batch_size = _checks.count("batch_size", batch_size, 1)
    rho = _checks.number("rho", rho, _checks.CLOSED_UNIT)
    draw = _draw(n, signal, runs, seed, layers=2)
    own_noise, batch_noise = draw.noise
    batch = np.arange(own_noise.shape[1]) // batch_size
    noise = math.sqrt(1 - rho) * own_noise + math.sqrt(rho) * batch_noise[:, batch]
    return _table(noise, draw.non_null, effect, batch=batch)


def autoregressive(
    n: int = 500,
    *,
    signal: float | ArrayLike = 0.1,
    effect: float = 3.0,
    rho: float = 0.5,
    runs: int = 1,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Simulate z-tests whose noise is a stationary first-order autoregression.

    Parameters
    ----------
    n, signal, effect, runs, seed
        As in `blocks`.
    rho : float, default 0.5
        The correlation, in (-1, 1), of neighbours. Tests k rows apart have ``rho**k``.

    Returns
    -------
    pandas.DataFrame
        The columns of `blocks`, without ``batch``.

    Notes
    -----
    Unless `rho` is 0, no ``lag`` makes a test exactly independent of the results that its
    threshold uses. The model shows how a method behaves when that assumption is only nearly true.

    Examples
    --------
    >>> from fdr_accessor import simulate
    >>> tests = simulate.autoregressive(20_000, signal=0, rho=0.8)
    >>> print(f"{tests['z'].autocorr():.1f}")
    0.8
    """
    from scipy.signal import lfilter  # slow to import, and needed only here

    rho = _checks.number("rho", rho, _checks.Interval(-1, 1))
    draw = _draw(n, signal, runs, seed, layers=1)
    shocks = draw.noise[0]
    # The first shock keeps its whole variance, so the series is stationary from the start.
    shocks[:, 1:] *= math.sqrt(1 - rho**2)
    noise = lfilter([1], [1, -rho], shocks)  # noise[t] = rho * noise[t - 1] + shocks[t]
    return _table(noise, draw.non_null, effect)


def platform(
    arms: int = 20,
    *,
    overlap: int = 5,
    signal: float | ArrayLike = 0.1,
    effect: float = 3.0,
    runs: int = 1,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Simulate a platform trial, whose arms enter in turn and share concurrent controls.

    One arm enters in each period and recruits for ``overlap + 1`` periods. Every open arm and the
    control get equally many patients a period, and an arm is compared with the controls of its
    own periods. So two arms that are k apart have the correlation ``(1 - k / (overlap + 1)) / 2``,
    and none if k is above `overlap`.

    Parameters
    ----------
    arms : int, default 20
        The number of arms, and so of tests, in each run.
    overlap : int, default 5
        How many earlier arms are still recruiting when an arm enters. 0 gives independent tests.
    signal, effect, runs, seed
        As in `blocks`.

    Returns
    -------
    pandas.DataFrame
        A row for each arm, with ``run``, ``z``, ``p`` and ``non_null`` as in `blocks`. ``lag`` is
        the number of earlier arms that share its controls. A method finds it by its name.

    Examples
    --------
    >>> from fdr_accessor import simulate
    >>> trial = simulate.platform(4, overlap=2)
    >>> list(trial), trial["lag"].tolist()
    (['run', 'lag', 'z', 'p', 'non_null'], [0, 1, 2, 2])
    """
    arms = _checks.count("arms", arms, 1)
    overlap = _checks.count("overlap", overlap)
    # The control recruits until the last arm closes, which is `overlap` periods after it enters.
    draw = _draw(arms, signal, runs, seed, layers=2, extra_columns=overlap)
    treated, control_by_period = draw.noise

    # An arm's controls are those of its own periods: a difference of two running totals.
    running_total = np.pad(control_by_period.cumsum(axis=1), ((0, 0), (1, 0)))
    controls = (running_total[:, -arms:] - running_total[:, :arms]) / math.sqrt(overlap + 1)
    noise = (treated - controls) / math.sqrt(2)
    lag = np.minimum(np.arange(arms), overlap)
    return _table(noise, draw.non_null, effect, lag=lag)


def e_values(p: Floats) -> Floats:
    """Give the likelihood ratio of z = 3 to z = 0, which is a valid e-value for any valid p."""
    z = -ndtri(p)
    return np.exp(_E_VALUE_EFFECT * z - _E_VALUE_EFFECT**2 / 2)


def generator(seed: Seed) -> np.random.Generator:
    """Make NumPy's generator, with a clearer error for a bad seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"seed must be a whole number of at least 0, a Generator or None, not {show(seed)}."
        ) from None


class _Draw(NamedTuple):
    """The random parts of a model. Each array has a row for each run, and a column a test."""

    noise: list[Floats]  # independent layers of standard normal noise
    non_null: Bools


def _draw(
    n: int, signal: float | ArrayLike, runs: int, seed: Seed, *, layers: int, extra_columns: int = 0
) -> _Draw:
    """Draw the noise and the truth of `n` tests. The last layer gets the `extra_columns`."""
    n = _checks.count("n", n, 1)
    runs = _checks.count("runs", runs, 1)
    chances = _chances(signal, n)

    # One draw, run after run: a generator then gives the same runs in one call as in several.
    # A run's first number and its next n choose the non-nulls, and the rest are the noise.
    normals = generator(seed).standard_normal((runs, 1 + n + n * layers + extra_columns))
    offset = ndtr(normals[:, :1])
    sort_keys, *noise = np.split(normals[:, 1:], n * np.arange(1, layers + 1), axis=1)
    non_null = _choose(chances, sort_keys.argsort(axis=1), offset)
    return _Draw(noise, non_null)


def _chances(signal: float | ArrayLike, n: int) -> Floats:
    """Give each test's chance of being non-null."""
    if not (_checks.is_array(signal) or isinstance(signal, tuple)):
        return np.full(n, _checks.number("signal", signal, _checks.CLOSED_UNIT))
    chances = np.asarray(signal)
    if chances.shape != (n,):
        raise ValueError(f"signal must have {n} values, one a test, not shape {chances.shape}.")
    if chances.dtype.kind not in "biuf" or not _checks.CLOSED_UNIT.holds(chances).all():
        raise ValueError(f"signal must hold numbers in [0, 1], not {show(signal)}.")
    return chances.astype(float)


def _choose(chances: Floats, order: Ints, offset: Floats) -> Bools:
    """Sample systematically in a random order, which keeps both the chances and their total.

    A test is chosen when its chance takes the running total past a whole number.
    """
    running_total = offset + chances[order].cumsum(axis=1)
    passes_whole_number = np.diff(np.floor(running_total), axis=1, prepend=0) > 0
    chosen = np.empty(order.shape, dtype=bool)
    np.put_along_axis(chosen, order, passes_whole_number, axis=1)
    return chosen


def _table(noise: Floats, non_null: Bools, effect: float, **metadata: Ints) -> pd.DataFrame:
    """Stack the runs into one table. The `metadata` are columns that every run shares."""
    runs, n = noise.shape
    effect = _checks.number("effect", effect, _checks.Interval(-math.inf, math.inf))
    z = (noise + effect * non_null).ravel()
    return pd.DataFrame(
        {
            "run": np.repeat(np.arange(runs), n),
            **{name: np.tile(values, runs) for name, values in metadata.items()},
            "z": z,
            "p": ndtr(-z),
            "non_null": non_null.ravel(),
        }
    )
