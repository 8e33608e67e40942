"""Progress on a terminal, for work that takes over a second."""

import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
DELAY = 1.0  # seconds before anything is shown
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
_COUNT = "{desc} {n:,} {elapsed}"


def _is_watched() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def counted(items: Iterable[T], label: str, total: int | None) -> Iterable[T]:
    """Show a bar while the items are gone through, or a count if their total is unknown."""
    if not _is_watched():
        return items
    from tqdm import tqdm

    shape = _BAR if total else _COUNT
    return tqdm(items, desc=label, total=total, leave=False, delay=DELAY, bar_format=shape)


@contextmanager
def working(label: str) -> Iterator[None]:
    """Show a running clock during work that cannot be counted."""
    if not _is_watched():
        yield
        return
    done = threading.Event()
    clock = threading.Thread(target=_show_clock, args=(label, done), daemon=True)
    clock.start()
    try:
        yield
    finally:
        done.set()
        clock.join()


def _show_clock(label: str, done: threading.Event) -> None:
    from tqdm import tqdm

    with tqdm(desc=label, leave=False, delay=DELAY, bar_format="{desc} {elapsed}") as bar:
        while not done.wait(0.2):
            bar.update()
