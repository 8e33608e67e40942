"""Record release ac8060e: what `freeze.py` records, and its streams, logbooks and command.

Run it with the oldest supported libraries, and with the release first on the path:

    mkdir released && git archive ac8060e fdr_accessor | tar -x -C released
    PYTHONPATH=released:. python tests/release/freeze_ac8060e.py tests/release/ac8060e
"""

import pickle
import sys
import tempfile
import warnings
from pathlib import Path

from fdr_accessor import Stream
from tests.release import commands_ac8060e as commands
from tests.release import logbooks_ac8060e as logbooks
from tests.release.freeze import write
from tests.release.programs import plain, signatures
from tests.release.programs_ac8060e import STREAMS, go_on, pickled, programs, started


def freeze_pickles(folder):
    uses = {}
    for name, (make, use) in pickled().items():
        content = pickle.dumps(make(), protocol=4)
        (folder / f"{name}.pickle").write_bytes(content)
        uses[name] = plain(use(pickle.loads(content)))
    write(folder / "pickles.json", uses)


def freeze_streams(folder):
    (folder / "streams").mkdir()
    uses = {}
    for name in STREAMS:
        path = folder / "streams" / f"{name}.json"
        started(name).save(path)
        uses[name] = plain(go_on(Stream.load(path)))
    write(folder / "streams.json", uses)


def freeze_logbooks(folder):
    (folder / "logbooks").mkdir()
    uses = {}
    for name in logbooks.BOOKS:
        path = folder / "logbooks" / f"{name}.db"
        written = logbooks.write(name, path)
        with tempfile.TemporaryDirectory() as scratch:
            resumed = logbooks.resume(name, path, Path(scratch))
        uses[name] = plain({"written": written, "resumed": resumed})
    write(folder / "logbooks.json", uses)


def abbreviations(flag, outcome):
    """Find the beginnings of a flag that have the same outcome as the whole."""
    beginnings = [flag[:length] for length in range(3, len(flag))]
    return [each for each in beginnings if plain(commands.run_abbreviated(flag, each)) == outcome]


def freeze_command(folder):
    outcomes = {name: plain(commands.run(lines)) for name, lines in commands.JOBS.items()}
    write(folder / "commands.json", outcomes)
    shorter = {flag: abbreviations(flag, outcomes[flag]) for flag in commands.FLAGS}
    write(folder / "abbreviations.json", shorter)


def freeze(folder):
    folder.mkdir()
    # First, because `signatures` imports Dask, after which pickles of warnings need tblib.
    freeze_pickles(folder)
    freeze_streams(folder)
    freeze_logbooks(folder)
    freeze_command(folder)
    write(folder / "results.json", {name: plain(run()) for name, run in programs().items()})
    write(folder / "signatures.json", signatures())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    freeze(Path(sys.argv[1]))
