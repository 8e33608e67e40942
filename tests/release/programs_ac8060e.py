"""Programs written against release ac8060e. They use its public names only, and never change.

They leave out what may change: the wording of messages and claims, and what `tune` finds.
"""

from functools import partial

import numpy as np
import pandas as pd

import fdr_accessor as fdr
from fdr_accessor import simulate
from tests.release import programs as first
from tests.release.programs import FORMS, STEP_UP, TRANSFORMERS, WALLETS

FORGETTING = ("decay_lord", "decay_saffron")
NEW = ("sup_lord", "addis_graph", "e_bh", *FORGETTING)
# The methods that can plan a test and observe it later.
PLANNING = (*first.AHEAD, "sup_lord", "addis_graph")
OWN_WALLETS = [(0.4, 5, 0), (0.6, 50, 0.5)]
FORMS_OF = {
    "sup_lord": list(FORMS),
    "addis_graph": list(FORMS),
    "e_bh": ["rows", "batch", "labels", "time"],
    "decay_lord": ["rows", "batch", "labels", "time", "lag", "batch_lag"],
    "decay_saffron": ["rows", "batch", "labels", "time", "lag", "batch_lag"],
}
OPTIONS = {
    "adaptive": (WALLETS, {"schedule": "adaptive"}),
    "adaptive end": (WALLETS, {"schedule": "adaptive", "time": "start", "end": "finish"}),
    "adaptive horizon": (WALLETS, {"schedule": "adaptive", "horizon": 30, "batch": "week"}),
    "wallets": (WALLETS, {"schedule": OWN_WALLETS, "batch": "week", "details": True}),
    "weights": (WALLETS, {"weights": "weight", "batch": "week"}),
    "weights pi": (WALLETS, {"weights": "weight", "pi": 0.2}),
    "weights adaptive": (WALLETS, {"weights": "weight", "schedule": "adaptive"}),
    "ceiling": ((*WALLETS, "lond", *FORGETTING), {"max_threshold": 0.001}),
    "ceiling classic": (WALLETS, {"max_threshold": 0.002, "gamma": "classic"}),
    "one_by_one": ((*PLANNING, *FORGETTING), {"one_by_one": True, "batch": "week"}),
    "flat": (("lord", "lond", "addis_graph", "e_bh"), {"gamma": "flat", "horizon": 30}),
    "by": (NEW, {"by": "team", "details": True, "prefix": "x_"}),
    "batches": (("saffron",), {"batch": ["week", "start"]}),
    "discarding": (("lord",), {"tau": 0.5}),
    "discarding classic": (("lord",), {"tau": 0.5, "gamma": "classic"}),
    "bound": (("sup_lord",), {"alpha": 0.3, "delta": 0.1, "after": 5}),
    "tau": (("addis_graph",), {"lam": 0.1, "tau": 0.7}),
    "stop": (("sup_lord", "addis_graph"), {"max_rejections": 2, "max_tests": 15}),
    "decay": (FORGETTING, {"decay": 0.9, "eta": 0.5}),
    "deadline": (("e_bh",), {"deadline": 3}),
    "arbitrary": (("batch_prds",), {"dependence": "arbitrary", "batch": "week"}),
}
STREAMS = {method: (method, {"batch": "week"}) for method in (*first.AHEAD, *STEP_UP, *NEW)} | {
    "adaptive": ("saffron", {"schedule": "adaptive", "max_threshold": 0.003}),
    "wallets": ("lord", {"schedule": OWN_WALLETS, "by": "team"}),
    "weights": ("lord", {"weights": "weight", "pi": 0.2}),
    "one-by-one": ("addis", {"one_by_one": True, "batch": "label"}),
    "classic": ("addis", {"gamma": "classic", "lag": 2}),
    "end": ("saffron", {"time": "start", "end": "done_at"}),
    "deadline": ("toad", {"deadline": 3, "by": "team"}),
}


def table(n=24, gaps=False):
    tests = first.table(n, gaps)
    tests["weight"] = np.resize([1, 2, 0.5, 0, 3], n)
    tests["done_at"] = tests["finish"] + pd.Timedelta(hours=12)
    return tests


def accessor(method, options, gaps=False):
    tests = table(gaps=gaps)
    result = getattr(tests.onlinefdr, method)(**options)
    return first.added(result, tests)


def can_plan(method, options):
    return method in PLANNING and not {"by", "weights", "end"} & set(options)


def started(name):
    """Give a stream that has had 11 rows, and has two pending tests if it can have any."""
    method, options = STREAMS[name]
    stream = fdr.Stream(method, **options)
    stream.update(table().iloc[:11])
    if can_plan(method, options):
        stream.plan(["a", ("b", 2)])
    return stream


def go_on(stream):
    rows = table().iloc[11:]
    seen = {"pending": stream.pending}
    seen["update"] = stream.update(rows).drop(columns=rows.columns)
    if len(stream.pending):
        seen["observe"] = stream.observe(("b", 2), 0.0001)
        seen["test"] = stream.test(0.3)
        seen["next"] = stream.next_threshold(n=2)
    seen["late"] = stream.late_rejections
    return seen


def fresh_stream(name):
    return go_on(started(name))


def counts(summary):
    return summary[["tests", "rejections"]]


def explains(method):
    result = getattr(table().onlinefdr, method)(prefix="x_")
    text = result.onlinefdr.explain(3, prefix="x_")
    return isinstance(text, str) and len(text) > 0


def tunes():
    schedule = table().onlinefdr.tune("lord", n=20, seed=1, progress=False)
    result = table().onlinefdr.lord(schedule=schedule)
    return [isinstance(schedule, list), len(result)]


def auto(name):
    if name == "OnlineFDR":
        return fdr.OnlineFDRTransformer("saffron", {"schedule": "auto"})
    return getattr(fdr, f"{name}Transformer")(schedule="auto")


def auto_without_fit(name):
    transformer = auto(name)
    result = transformer.update(table()[["p"]])
    return [result, transformer.schedule_]


def auto_with_fit():
    """Judge the rows of `fit` with "adaptive", and later rows with whatever was tuned."""
    earlier = table()[["p"]].iloc[:11]
    later = table()[["p"]].iloc[11:]
    transformer = auto("Lord")
    own_rows = transformer.fit_transform(earlier)
    thresholds = transformer.transform(later)["threshold"]
    expected = later.onlinefdr.lord(schedule=transformer.schedule_)["threshold"]
    return [own_rows, np.allclose(thresholds, expected, rtol=1e-11, atol=0)]


def fitted(name):
    options = {"schedule": "adaptive", "max_threshold": 0.004}
    if name == "OnlineFDR":
        transformer = fdr.OnlineFDRTransformer("decay_lord", {"decay": 0.9})
    else:
        transformer = getattr(fdr, f"{name}Transformer")(**options)
    return transformer.partial_fit(table()[["p"]].iloc[:11])


def conformal(**options):
    scores = pd.DataFrame({"score": np.random.default_rng(2).normal(size=200)})
    return fdr.ConformalPValues(**options).fit(scores)


def use_conformal(model):
    scores = pd.DataFrame({"score": [-1.0, 0.0, 1.5, 2.2, 9.0]})
    return [model.transform(scores), model.smallest_p_, model.get_feature_names_out()]


def conformal_detector():
    from sklearn.neighbors import KernelDensity

    readings = pd.DataFrame({"x": np.random.default_rng(3).normal(size=100), "sensor": "a"})
    model = fdr.ConformalPValues(KernelDensity(), calibration=0.6, keep=["sensor"])
    model.fit(readings)
    return model.transform(pd.DataFrame({"x": [0.1, 1.7, 8.0], "sensor": "b"}))


def extra_rates():
    result = simulate.platform(40, runs=5).onlinefdr.lord(by="run")
    return simulate.score(result, extra=["fwer", "decay_fdr", "fdx"])


def programs():
    """Give every program by name."""
    found = {}
    for method, forms in FORMS_OF.items():
        for form in forms:
            found[f"{method} {form}"] = partial(accessor, method, FORMS[form])
        found[f"{method} skipped"] = partial(accessor, method, {}, gaps=True)
        found[f"{method} explain"] = partial(explains, method)
    for method in ("sup_lord", "addis_graph"):
        found[f"{method} pending"] = partial(accessor, method, {"missing": "pending"}, gaps=True)
    for label, (methods, options) in OPTIONS.items():
        for method in methods:
            found[f"{method} {label}"] = partial(accessor, method, options)
    for name in (*NEW, "adaptive", "one-by-one"):
        found[f"{name} stream"] = partial(fresh_stream, name)
    for name in TRANSFORMERS:
        found[f"{name} auto"] = partial(auto_without_fit, name)
    return found | {
        "tune": tunes,
        "auto with fit": auto_with_fit,
        "conformal": lambda: use_conformal(conformal()),
        "conformal marginal": lambda: use_conformal(conformal(confidence=None)),
        "conformal detector": conformal_detector,
        "next adaptive": lambda: table().onlinefdr.next_threshold("lord", 3, schedule="adaptive"),
        "platform": lambda: simulate.platform(6, overlap=3, runs=2),
        "extra rates": extra_rates,
    }


def pickled():
    """Give for each public object how to make it, and what to do with it once it is loaded.

    A `Logbook` refuses to be pickled: its file stands for it.
    """
    found = first.pickled()
    found["stream"] = (partial(started, "adaptive"), go_on)
    found["stream-classic"] = (partial(started, "classic"), go_on)
    found["stream-toad"] = (partial(started, "deadline"), go_on)
    for method in NEW:
        found[f"stream-{method}"] = (partial(started, method), go_on)
    for name in TRANSFORMERS:
        found[f"transformer-{name.lower()}"] = (partial(fitted, name), first.use)
    return found | {
        "result": (
            lambda: table().onlinefdr.saffron(batch="week", schedule="adaptive"),
            lambda made: counts(made.onlinefdr.summary()),
        ),
        "summary": (lambda: table().onlinefdr.sup_lord().onlinefdr.summary(), counts),
        "audit": (first.audit, first.read_audit),
        "conformal": (conformal, use_conformal),
        # The pickle holds its schedule, so these numbers do not depend on later tuning.
        "transformer-auto": (
            lambda: auto("Saffron").fit(table()[["p"]].iloc[:11]),
            lambda made: [made.schedule_, made.update(table()[["p"]].iloc[11:])],
        ),
    }
