"""The tables of a logbook, in each format. A column without a type keeps text and numbers apart."""

APPLICATION = 0x46445221  # "FDR!"
VERSION = 2

_TESTS = (
    "CREATE TABLE tests (number INTEGER PRIMARY KEY, id NOT NULL UNIQUE, likeness, "
    "stream INTEGER NOT NULL, status TEXT NOT NULL, value REAL, threshold REAL NOT NULL, "
    "rejected INTEGER NOT NULL, fdp_hat REAL, stage INTEGER, planned_at TEXT NOT NULL, "
    'observed_at TEXT, batch, time, "end", lag, s, lam, pi, weights, deadline, usable INTEGER, '
    "wealth REAL, n_rejected INTEGER, level REAL, rejected_at INTEGER, final INTEGER)"
)
_UNCHANGED = (
    "CREATE TABLE book (header TEXT NOT NULL, checksum INTEGER NOT NULL)",
    "CREATE TABLE streams (stream INTEGER PRIMARY KEY, key NOT NULL UNIQUE, likeness, "
    "state TEXT NOT NULL, checksum INTEGER NOT NULL)",
    "CREATE TABLE parked (id NOT NULL UNIQUE, stream INTEGER NOT NULL, anchor REAL, "
    "record TEXT NOT NULL, checksum INTEGER NOT NULL)",
    "CREATE INDEX streams_alike ON streams (likeness) WHERE likeness IS NOT NULL",
    "CREATE INDEX parked_oldest ON parked (stream, anchor)",
    "CREATE INDEX tests_alike ON tests (likeness) WHERE likeness IS NOT NULL",
    "CREATE INDEX tests_pending ON tests (stream) WHERE status = 'pending'",
    "CREATE INDEX tests_open ON tests (stream, stage) WHERE final = 0",
)

_ADDED_COLUMNS = (
    "usable_rejections INTEGER",
    "planned_in INTEGER",
    "first_end",
    "look",
    "outline",
    "checksum INTEGER",
)
_ADDED = (
    "CREATE TABLE calls (call INTEGER PRIMARY KEY, kind TEXT NOT NULL, at TEXT NOT NULL, "
    "content TEXT NOT NULL, checksum INTEGER NOT NULL)",
    "CREATE TABLE skipped (id NOT NULL UNIQUE, key NOT NULL, digest INTEGER NOT NULL, "
    "checksum INTEGER NOT NULL)",
    "CREATE TABLE looks (test INTEGER NOT NULL, look NOT NULL, value REAL NOT NULL, "
    "used INTEGER NOT NULL, progress REAL NOT NULL, previous_p REAL, watched_p REAL, "
    "estimate REAL, se REAL, df REAL, baseline REAL, alternative, checksum INTEGER NOT NULL, "
    "UNIQUE (test, look))",
    "CREATE TABLE corrections (number INTEGER PRIMARY KEY, after_call INTEGER NOT NULL, "
    "at TEXT NOT NULL, reason NOT NULL, id NOT NULL, look, field TEXT NOT NULL, old, new, "
    "checksum INTEGER NOT NULL)",
    "CREATE INDEX tests_outlined ON tests (outline) WHERE outline IS NOT NULL",
)
ADDED_NAMES = ("calls", "skipped", "looks", "corrections", "tests_outlined")

# The statements that make each format, as SQLite keeps them.
STATEMENTS = {
    1: (_TESTS, *_UNCHANGED),
    2: (f"{_TESTS[:-1]}, {', '.join(_ADDED_COLUMNS)})", *_UNCHANGED, *_ADDED),
}
UPGRADE = (*(f"ALTER TABLE tests ADD COLUMN {column}" for column in _ADDED_COLUMNS), *_ADDED)
