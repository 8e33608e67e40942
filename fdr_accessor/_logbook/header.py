"""A book's header: its settings, and what it has learnt about its tables."""

import json
from collections.abc import Hashable
from dataclasses import dataclass, field

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._cells import labels
from fdr_accessor._engine.state import Reading
from fdr_accessor._logbook.store import Store
from fdr_accessor._saving import document
from fdr_accessor._saving.fields import Record, as_list, as_record


@dataclass
class Pace:
    """How the book has moved on so far. It serves warnings, and a watched `next_threshold`."""

    recent_moments: list[float] = field(default_factory=list)  # the latest batches or times
    latest_look: float | None = None
    longest_wait: int = 0  # the most calls that a result has taken
    latest_answered: int = 0  # the latest call that planned a test which has its result


@dataclass
class BookHeader:
    settings: Settings
    id: list[Hashable]  # the columns that name a test
    look: Hashable = None  # the column of looks, if the tests are watched
    reading: Reading | None = None
    columns: dict[str, list[Hashable]] = field(default_factory=dict)  # by role, as first synced
    effects: list[str] = field(default_factory=list)  # the EFFECT_COLUMNS that some look had
    waited: bool = False  # whether a test was ever pending
    # For each column of the batch: its categories in order, if it is an ordered categorical.
    categories: list[list[Hashable] | None] = field(default_factory=list)
    began_with_numbers: bool = False  # whether the batches were numbers until a label came
    pace: Pace = field(default_factory=Pace)
    headlines: dict[str, str] = field(default_factory=dict)  # the latest headline of each kind
    remembered: dict[str, object] = field(default_factory=dict)  # the command's own settings

    @property
    def is_watched(self) -> bool:
        return self.look is not None

    def kind_of(self, role: str) -> str | None:
        """Say what a role's cells were read as, if they are batches, times or durations."""
        kinds = self.reading.kinds if self.reading else {}
        if role == "lag" and "time" in kinds:
            return "duration"
        return kinds.get("time" if role in ("end", "look") else role)

    def named_columns(self) -> dict[str, list[Hashable]]:
        """Give the names of the columns by role: the first table's, or else the settings' own."""
        if self.columns:
            return self.columns
        role = self.settings.value_role
        name = self.settings.options[role]
        named = {"id": self.id, "by": self.settings.by, role: [role if name is None else name]}
        if self.is_watched:
            named["look"] = [self.look]
        return named

    def write(self, store: Store) -> None:
        content = document.write_call(self.settings, self.reading) | {
            "id": _write_labels(self.id),
            "look": labels.encode(self.look),
            "columns": {role: _write_labels(names) for role, names in self.columns.items()},
            "effects": self.effects,
            "waited": self.waited,
            "categories": [order and _write_labels(order) for order in self.categories],
            "began_with_numbers": self.began_with_numbers,
            "pace": vars(self.pace),
            "doubts": self.headlines,
            "remembered": self.remembered,
        }
        store.write_header(as_json(content))


def as_json(content: object) -> str:
    return json.dumps(content, allow_nan=False, separators=(",", ":"))


def saved_header(store: Store) -> Record:
    text = store.header()
    with document.as_damage():
        return as_record(json.loads(text), "the header")


def read_settings(store: Store, functions: document.Functions) -> Settings:
    """Read a book's settings. Those that were functions must be given again."""
    settings, _ = document.read_call(saved_header(store), functions)
    return settings


def read_header(store: Store, settings: Settings) -> BookHeader:
    """Read the header of a book whose settings are known. Format 1 lacks the later fields."""
    saved = saved_header(store)
    with document.as_damage():
        columns = as_record(saved["columns"], "columns")
        categories = as_list(saved.get("categories", []), "categories")
        headlines = as_record(saved.get("doubts", {}), "doubts")
        return BookHeader(
            settings=settings,
            id=_read_labels(saved["id"]),
            look=labels.read(saved.get("look")),
            reading=document.read_reading(settings, saved["reading"]),
            columns={role: _read_labels(names) for role, names in columns.items()},
            effects=as_list(saved.get("effects", []), "effects", str),
            waited=bool(saved["waited"]),
            categories=[order and _read_labels(order) for order in categories],
            began_with_numbers=bool(saved.get("began_with_numbers")),
            pace=Pace(**as_record(saved.get("pace", {}), "pace")),  # type: ignore[arg-type]
            headlines={kind: str(headline) for kind, headline in headlines.items()},
            remembered=as_record(saved.get("remembered", {}), "remembered"),
        )


def _write_labels(some: list[Hashable]) -> list[object]:
    return [labels.encode(label) for label in some]


def _read_labels(saved: object) -> list[Hashable]:
    return [labels.read(label) for label in as_list(saved, "a list of labels")]
