"""One small table, and what the accessor makes of it."""

import io

import pandas as pd

import fdr_accessor  # noqa: F401

TESTS = pd.DataFrame(
    {
        "id": ["007", "7", "113", "114", "215", "216"],
        "test name": ["café crème", "Größe, neu", "price; low", 'a "big" font', "1+1=2", "señal"],
        "batch": [10, 10, 9, 1200, 1200, 950],
        "p-value": [0.0002, 0.61, 0.03, 0.0011, 0.00001, 0.47],
    }
)
THRESHOLDS = TESTS.onlinefdr.saffron()["threshold"].tolist()
CSV = TESTS.to_csv(index=False, lineterminator="\n")


def text(frame=TESTS, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()
