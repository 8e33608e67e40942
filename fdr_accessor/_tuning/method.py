"""The accessor's `tune`."""

import pandas as pd

from fdr_accessor._core.schedules import Wallet


class Tuning:
    """The part of the accessor that chooses a schedule."""

    _data: pd.DataFrame | pd.Series

    def tune(
        self,
        method: str = "saffron",
        n: int | None = None,
        seed: int = 0,
        progress: bool = True,
        **options: object,
    ) -> list[Wallet]:
        """Choose a schedule for later tests, by what would have found the most in these.

        Parameters
        ----------
        method : {"saffron", "lord", "alpha_investing", "addis"}, default "saffron"
            The method that will use the schedule.
        n : int, optional
            How many tests the stream to come is expected to have. It is no promise. By default
            ``horizon``, or else this table's number of results; with ``by``, the median stream's.
        seed : int, default 0
            Seeds the resampling.
        progress : bool, default True
            Whether to show a progress bar once the search has taken two seconds.
        **options
            The method's arguments, except ``pi``, ``gamma``, ``w0`` and ``schedule``. ``horizon``,
            ``max_rejections`` and ``max_tests`` describe the stream to come, and not this table.
            With ``by``, the streams are pooled into one choice. Pass ``earn_first`` here too if the
            later tests will have it.

        Returns
        -------
        list of (weight, a, b)
            Wallets to pass as ``schedule=``. The less there is to reject in this table, the
            closer they are to those of ``"adaptive"``.

        Warnings
        --------
        The guarantee holds only for tests that are independent of these. A schedule has none
        on the tests that it was tuned on.

        Notes
        -----
        The search counts what each candidate rejects in streams that are resampled from this
        table, in blocks of whole groups. Each test keeps its weight, its ``lam`` and its delay,
        counted in groups. Pending rows are left out. Half of the streams keep each block near its
        place, in case the signal comes early or late again. None has over a million tests.

        The search may improve between releases. To reproduce a result, keep the list.

        Examples
        --------
        >>> from fdr_accessor import simulate
        >>> last_year = simulate.blocks(5000, signal=0.02, seed=1)
        >>> this_year = simulate.blocks(5000, signal=0.02, seed=2)
        >>> schedule = last_year.onlinefdr.tune("saffron")
        >>> schedule
        [(0.025, 3.0, 0.0), (0.075, 100.0, 0.2), (0.9, 170.0, 0.3)]
        >>> result = this_year.onlinefdr.saffron(schedule=schedule)
        """
        from fdr_accessor._tuning.search import tune  # here, to keep `import fdr_accessor` quick

        return tune(self._data, method, options, n, seed, progress)
