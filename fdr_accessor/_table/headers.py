"""What a column's name says: its role, or that it holds something else."""

import re
import unicodedata
from collections.abc import Hashable
from functools import lru_cache

from fdr_accessor._messages import either

_ROLES = {
    name: role
    for role, names in {
        "p": "pval pvals pvalue pvalues punc",
        "e": "eval evals evalue evalues",
        "batch": "batch batchid",
        "time": "time date datetime timestamp",
        "lag": "lag lags",
        "end": "decisiontime decisiontimes",
    }.items()
    for name in names.split()
}
# In these names the punctuation is the meaning: "p*" is not p, nor "PT" P>|t|, nor "Si" s_i.
_SYMBOLS = (
    ("p", re.compile(r"[(\[]?p[)\].:]?|pr?(?:\(?>\|?[tzf]\|?\)?|\.{2,3}[tzf]\.{1,2})")),
    ("e", re.compile(r"[(\[]?e[)\].:]?")),
    ("s", re.compile(r"s(?:[-_.]i|_\{i\}|\[i\]|\(i\))")),
)
# "-pval" and "p-value (%)" are other quantities; a NUL is left by UTF-16.
_CHANGES_MEANING = re.compile(r"^\s*[-−]|[%\0]")
# R, SAS, Stata and SPSS. These serve only where no name above does, as they were added later.
_OTHER_P = re.compile(
    r"(?:p|pr|prob)(?:\(?>|\.{2,3})\|?(?:[tzfw]|chi(?:sq|2|-?square)?)\|?[).]{0,2}"
    r"|pr\((?:chi(?:sq)?|f)\)|prob(?:[tzf]|chisq?)|sig\."
    r"|(?:(?:asymp|exact|approx)\.?)sig\.?|(?:(?:asymp(?:totic)?|exact)\.?)?sig(?:\.|nificance)?"
    r"\((?:[12]|one|two)-?(?:tailed|sided)\)"
)

# The patterns below see a name's words, with one space between them.
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_P = r"(?:p ?(?:val(?:ue)?s?)?)"
_CORRECTION = r"fdr|fwer|bonf(?:erroni)?|sidak|hochberg|hommel|benjamini|lfsr|qval(?:ue)?s?"
_ADJUSTED = rf"{_P}?(?:adj(?:ust(?:ed)?)?|corr(?:ected)?|holm|fwe|fdp){_P}?"
_LOG = r"(?:(?:neg(?:ative)?|minus|[mn]) ?)?(?:log|ln)(?: (?:10|2))?"
_DECOY = re.compile(
    rf"{_CORRECTION}|(?<!\bun )(?<!\bnon )\b(?:{_ADJUSTED}|thresholds?)\b"
    rf"|^(?:q|n?lp|p? ?bh|p ?by|bh ?p)(?: ?val(?:ue)?s?)?$"
)
_LOGARITHM = re.compile(rf"\b{_P}?{_LOG}(?:{_P}|e|fc|cpm|odds|or|lik\w*|ratio|fold\w*)?\b(?! rank)")
_LOG_OF_VALUES = re.compile(
    rf"\b{_LOG} ?(?:of )?(?:(?:adj\w*|raw) )?(?:{_P}(?:adj)?|e(?: ?val(?:ue)?s?)?|q|fdr)\b"
    rf"|\b{_P} ?{_LOG}$|^n?lp$"
)
# "adjusted" says what became of the p-values under it; "adjusted revenue" may name their metric.
_QUALIFIER = re.compile(
    rf"(?:(?:{_CORRECTION}|adj(?:ust(?:ed)?)?|corrected|holm|fwe|bh|by|q|{_LOG}|{_P}|values?"
    r"|transformed|storey|b hadjusted|\d+) ?)+"
)
_MENTIONS = {
    "p": re.compile(r"\bp\b|pval|^(?:pr|prob) (?:[tzf]|chi\w*)\b|^sig\b"),
    "e": re.compile(r"\be\b|\beval(?:ue)?s?\b"),
}
_NAMES_A_TEST = re.compile(r"\btests?\b|\blog rank\b")
_OTHER_QUANTITY = re.compile(
    r"score|anomal|outlier|probab|posterior|likelihood|correlat|similar|accura|confidence"
    r"|\b(?:[tzfr]|rho|stat(?:istic)?|prob|proba|pred(?:iction|icted)?|effect|beta|coef\w*"
    r"|estimate|lift|rate|ratio|share|fraction|proportion|percent\w*|freq\w*|auc|precision|recall"
    r"|error|loss|residual|distance|weight|risk|mean|rank|quantile|ctr|conversion|power|pip)s?\b"
)


def spelling(name: str) -> str:
    """Reduce a name to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, _tidy(name)))


def roles_of(label: Hashable) -> set[str]:
    """Give the roles that a label, or its levels, are names for."""
    roles = {role for part in texts_of(label) if (role := _role(part))}
    if isinstance(label, tuple) and any(map(_qualifies, texts_of(label))):
        return roles - {"p", "e"}
    return roles


def is_other_p(label: Hashable) -> bool:
    """Tell whether a label is one of the rarer names for p-values."""
    compact = ("".join(_tidy(part).split()) for part in texts_of(label))
    return any(map(_OTHER_P.fullmatch, compact)) and not is_adjusted(label)


def is_adjusted(label: Hashable) -> bool:
    """Tell whether a label speaks of a correction for multiple testing."""
    return _says(_DECOY, label)


def is_decoy(label: Hashable) -> bool:
    """Tell whether a label names adjusted values or logarithms."""
    return is_adjusted(label) or _says(_LOGARITHM, label) or is_log_of_values(label)


def is_log_of_values(label: Hashable) -> bool:
    """Tell whether a label names the logarithms of p-values or e-values."""
    parts = [_words(part) for part in texts_of(label)]
    bare = len(parts) > 1 and any(re.fullmatch(_LOG, part) for part in parts)
    return bare or _says(_LOG_OF_VALUES, label)


def undoing(label: Hashable, role: str) -> str:
    """Say how to get the values back from their logarithms."""
    sign, minus = ("-", "−") if role == "p" else ("", "")
    plain = " If x is never positive, leave out the minus." * bool(sign)
    natural = any(re.search(r"ln(?:\b|[pe])", _words(part)) for part in texts_of(label))
    log, back = (
        ("ln", either(python="np.", shell="") + f"exp({sign}x)")
        if natural
        else ("log10", f"10 ** {sign}x")
    )
    return f"If it holds x = {minus}{log}({role}), make a column of {back} and pass that.{plain}"


def mentions(label: Hashable, role: str) -> bool:
    """Tell whether a label has "p" or "e" among its words, as "neg|p-value" has."""
    return _says(_MENTIONS[role], label)


def names_other_quantity(label: Hashable, role: str) -> bool:
    """Tell whether a label names a score, a rate or the like, and not a role's values."""
    if mentions(label, role) or role in roles_of(label) or (role == "p" and is_other_p(label)):
        return False
    other = bool(roles_of(label) & {"p", "e"})
    return other or (_says(_OTHER_QUANTITY, label) and not _says(_NAMES_A_TEST, label))


def _says(pattern: re.Pattern[str], label: Hashable) -> bool:
    return any(pattern.search(_words(part)) for part in texts_of(label))


def _qualifies(level: str) -> bool:
    return is_decoy(level) and len(level) < 40 and bool(_QUALIFIER.fullmatch(_words(level)))


@lru_cache(maxsize=2**16)
def _words(name: str) -> str:
    """Split at punctuation, digits and capitals: "negLog10P" is "neg log 10 p"."""
    return " ".join(_WORD.findall(unicodedata.normalize("NFKC", name))).casefold()


def texts_of(label: Hashable) -> list[str]:
    parts = label if isinstance(label, tuple) else (label,)
    return [part for part in parts if isinstance(part, str)]


def _tidy(name: str) -> str:
    """Drop case, quotes and a byte-order mark, even one decoded as Latin-1."""
    name = name.removeprefix("ï»¿").replace("\ufeff", "")
    return unicodedata.normalize("NFKC", name).casefold().strip().strip("\"'`#").strip()


@lru_cache(maxsize=2**16)
def _role(name: str) -> str | None:
    if _CHANGES_MEANING.search(name):
        return None
    letters = spelling(name)
    if letters in _ROLES or len(letters) > 3:
        return _ROLES.get(letters)
    tidy = _tidy(name)
    if name.rstrip().endswith("'") and name.count("'") == 1:  # a prime, not a quote
        return None
    compact = "s_i" if tidy.split() == ["s", "i"] else "".join(tidy.split())
    return next((role for role, symbol in _SYMBOLS if symbol.fullmatch(compact)), None)
