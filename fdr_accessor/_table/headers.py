"""What a column's name says: its role, or that it holds something else.

A label is a name, or the tuple of names of a MultiIndex. Most patterns here see a name's words
in lower case, with one space between them: see `words_of`.
"""

import re
import unicodedata
from collections.abc import Hashable
from functools import lru_cache

# Names for each role, as `spelling` gives them.
_NAMES = {
    "p": "pval pvals pvalue pvalues punc",
    "e": "eval evals evalue evalues",
    "batch": "batch batchid",
    "time": "time date datetime timestamp",
    "lag": "lag lags",
    "end": "decisiontime decisiontimes",
}
_ROLE_BY_NAME = {name: role for role, names in _NAMES.items() for name in names.split()}

# In these names the punctuation is the meaning: "p*" is not p, nor "PT" P>|t|, nor "Si" s_i.
_SYMBOLS = {
    "p": re.compile(r"[(\[]?p[)\].:]?|pr?(?:\(?>\|?[tzf]\|?\)?|\.{2,3}[tzf]\.{1,2})"),
    "e": re.compile(r"[(\[]?e[)\].:]?"),
    "s": re.compile(r"s(?:[-_.]i|_\{i\}|\[i\]|\(i\))"),
}
_LONGEST_SYMBOL = 3  # letters

# "-pval" and "p-value (%)" are other quantities; a NUL is left by UTF-16.
_CHANGES_MEANING = re.compile(r"^\s*[-−]|[%\0]")

# The names of R, SAS, Stata and SPSS. They serve only where no name above does, so that a table
# with one of each is not ambiguous.
_OTHER_P = re.compile(
    r"(?:p|pr|prob)(?:\(?>|\.{2,3})\|?(?:[tzfw]|chi(?:sq|2|-?square)?)\|?[).]{0,2}"
    r"|pr\((?:chi(?:sq)?|f)\)|prob(?:[tzf]|chisq?)|sig\."
    r"|(?:(?:asymp|exact|approx)\.?)sig\.?|(?:(?:asymp(?:totic)?|exact)\.?)?sig(?:\.|nificance)?"
    r"\((?:[12]|one|two)-?(?:tailed|sided)\)"
)

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")

# Pieces of the patterns below.
_P = r"(?:p ?(?:val(?:ue)?s?)?)"
_CORRECTION = r"fdr|fwer|bonf(?:erroni)?|sidak|hochberg|hommel|benjamini|lfsr|qval(?:ue)?s?"
_ADJUSTED_P = rf"{_P}?(?:adj(?:ust(?:ed)?)?|corr(?:ected)?|holm|fwe|fdp){_P}?"
_LOG = r"(?:(?:neg(?:ative)?|minus|[mn]) ?)?(?:log|ln)(?: (?:10|2))?"

# "padj", "FDR", "q value", "threshold"; but not "unadjusted p".
_ADJUSTED = re.compile(
    rf"{_CORRECTION}|(?<!\bun )(?<!\bnon )\b(?:{_ADJUSTED_P}|thresholds?)\b"
    rf"|^(?:q|p? ?bh|p ?by|bh ?p)(?: ?val(?:ue)?s?)?$|^{_P} ?b[hy]$"
)
# "LP" and "NLP" are how genome-wide studies abbreviate −log10 p.
_SHORT_LOG = re.compile(r"^n?lp(?: ?val(?:ue)?s?)?$")
# The logarithm of anything, such as "log2FC"; but not the "log rank" test.
_LOGARITHM = re.compile(rf"\b{_P}?{_LOG}(?:{_P}|e|fc|cpm|odds|or|lik\w*|ratio|fold\w*)?\b(?! rank)")
# The logarithm of p-values or e-values, raw or adjusted.
_LOG_OF_VALUES = re.compile(
    rf"\b{_LOG} ?(?:of )?(?:(?:adj\w*|raw) )?(?:{_P}(?:adj)?|e(?: ?val(?:ue)?s?)?|q|fdr)\b"
    rf"|\b{_P} ?{_LOG}$|^n?lp$"
)
_LOG_OF_ADJUSTED = re.compile(rf"{_LOG} ?(?:of )?(?:q|{_P}adj)\b")
# "adjusted" says what became of the p-values under it; "adjusted revenue" may name their metric.
_QUALIFIER = re.compile(
    rf"(?:(?:{_CORRECTION}|adj(?:ust(?:ed)?)?|corrected|holm|fwe|bh|by|q|{_LOG}|{_P}|values?"
    r"|transformed|storey|b hadjusted|\d+) ?)+"
)
_LONGEST_QUALIFIER = 40  # characters; the pattern would take long over more

_MENTIONS = {
    "p": re.compile(r"\bp\b|pval|^(?:pr|prob) (?:[tzf]|chi\w*)\b|^sig\b"),
    "e": re.compile(r"\be\b|\beval(?:ue)?s?\b"),
}
_SAYS_P_VALUE = re.compile(r"\bp ?val|\bp$")
_NAMES_A_TEST = re.compile(r"\btests?\b|\blog rank\b")
_OTHER_QUANTITY = re.compile(
    r"score|anomal|outlier|probab|posterior|likelihood|correlat|similar|accura|confidence"
    r"|\b(?:[tzfr]|rho|stat(?:istic)?|prob|proba|pred(?:iction|icted)?|effect|beta|coef\w*"
    r"|estimate|lift|rate|ratio|share|fraction|proportion|percent\w*|freq\w*|auc|precision|recall"
    r"|error|loss|residual|distance|weight|risk|mean|rank|quantile|ctr|conversion|power|pip)s?\b"
)
# Names with a "p" that is a proportion, as in "p_control", or the p-value of something else.
_MISLEADING_P = re.compile(
    r"^p (?:hat|[abct012]|control|ctrl|treat\w*|variant|baseline|pool\w*|conv\w*|click\w*|rate"
    r"|success)$|(?<!log )\brank\b|\b(?:split|srm)\b"
)

# What A/B tools print in place of a p-value: 1 − p, or the probability that a variant is better.
_CONFIDENCE = re.compile(
    r"\b(?:significance|stat ?sig|confidence|certainty)(?: (?:level|pct|percent\w*|score))?$"
    r"|^(?:1|one) (?:minus )?p(?: ?val(?:ue)?s?)?$"
)
_CHANCE_TO_WIN = re.compile(
    r"\b(?:chance|prob(?:ability)?|pr|p) ?(?:(?:to|of|2|be|being|is|[abt]|variant|treatment) ?)*"
    r"(?:beat|win(?:s|ning)?\b|best|better|outperform|improve|superior)"
    r"|\bwin(?:ning)? (?:chance|prob)|^(?:ctb[abc]|ctw|p 2 bb|p b a)$"
)

_COUNTS = re.compile(
    r"^(?:n|nobs)\b|\bn$|\b(?:count|total|sample size|user|visitor|visit|session|impression|view"
    r"|exposure|click|conversion|converted|buyer|purchase|order|signup|event|success|successe"
    r"|failure|trial|patient|death|responder)s?\b"
)
_NOT_A_COUNT = re.compile(r"\b(?:id|name|type|date|time|rate|per|pct|ratio|p|pval\w*)\b")


def spelling(name: str) -> str:
    """Reduce a name to its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, _tidy(name)))


def texts_of(label: Hashable) -> list[str]:
    """List the levels of a label that are text."""
    levels = label if isinstance(label, tuple) else (label,)
    return [level for level in levels if isinstance(level, str)]


@lru_cache(maxsize=2**16)
def words_of(name: str) -> str:
    """Split at punctuation, digits and capitals: "negLog10P" is "neg log 10 p"."""
    words = _WORD.findall(unicodedata.normalize("NFKC", name))
    return " ".join(words).casefold()


def says(pattern: re.Pattern[str], label: Hashable) -> bool:
    """Tell whether a pattern is found in the words of any level of a label."""
    return any(pattern.search(words_of(name)) for name in texts_of(label))


def roles_of(label: Hashable) -> set[str]:
    """Give the roles that a label, or its levels, are names for."""
    names = texts_of(label)
    roles = {role for role in map(_role_of_name, names) if role}
    if isinstance(label, tuple) and any(map(_is_qualifier, names)):
        return roles - {"p", "e"}
    return roles


def is_other_p(label: Hashable) -> bool:
    """Tell whether a label is one of the rarer names for p-values."""
    without_spaces = ["".join(_tidy(name).split()) for name in texts_of(label)]
    return any(map(_OTHER_P.fullmatch, without_spaces)) and not is_adjusted(label)


def is_adjusted(label: Hashable) -> bool:
    """Tell whether a label speaks of a correction for multiple testing."""
    return says(_ADJUSTED, label) or says(_LOG_OF_ADJUSTED, label)


def is_decoy(label: Hashable) -> bool:
    """Tell whether a label names adjusted values or logarithms, which look like p-values."""
    is_logarithm = says(_LOGARITHM, label) or says(_SHORT_LOG, label) or is_log_of_values(label)
    return is_logarithm or is_adjusted(label)


def is_log_of_values(label: Hashable) -> bool:
    """Tell whether a label names the logarithms of p-values or e-values."""
    levels = [words_of(name) for name in texts_of(label)]
    # In ("-log10", "p"), one level says what became of the other.
    if len(levels) > 1 and any(re.fullmatch(_LOG, level) for level in levels):
        return True
    return says(_LOG_OF_VALUES, label)


def is_large_when_good(label: Hashable) -> bool:
    """Tell whether a label names a "significance", a "chance to beat control" or the like."""
    if says(_CONFIDENCE, label) and not mentions(label, "p"):
        return True
    if any(words_of(name).startswith(("1 ", "one ")) for name in texts_of(label)):
        return says(_CONFIDENCE, label)
    return says(_CHANCE_TO_WIN, label) and not says(_SAYS_P_VALUE, label)


def names_counts(label: Hashable) -> bool:
    """Tell whether a label names a number of users, clicks, patients or the like."""
    return says(_COUNTS, label) and not says(_NOT_A_COUNT, label)


def mentions(label: Hashable, role: str) -> bool:
    """Tell whether a label has "p" or "e" among its words, as "neg|p-value" has."""
    return says(_MENTIONS[role], label)


def could_name_values(label: Hashable, role: str) -> bool:
    """Tell whether a label that is not recognised is still fit to be suggested for a role."""
    if not mentions(label, role) or is_decoy(label):
        return False
    return not (is_large_when_good(label) or says(_MISLEADING_P, label))


def names_other_quantity(label: Hashable, role: str) -> bool:
    """Tell whether a label names a score, a rate or the like, and not a role's values."""
    roles = roles_of(label)
    if mentions(label, role) or role in roles or (role == "p" and is_other_p(label)):
        return False
    if roles & {"p", "e"}:  # the other kind of value
        return True
    return says(_OTHER_QUANTITY, label) and not says(_NAMES_A_TEST, label)


def _is_qualifier(level: str) -> bool:
    """Tell whether a level says nothing but that the values under it are adjusted or logged."""
    if not is_decoy(level) or len(level) >= _LONGEST_QUALIFIER:
        return False
    return bool(_QUALIFIER.fullmatch(words_of(level)))


def _tidy(name: str) -> str:
    """Drop case, quotes and a byte-order mark, even one decoded as Latin-1."""
    name = name.removeprefix("ï»¿").replace("\ufeff", "")
    name = unicodedata.normalize("NFKC", name).casefold()
    return name.strip().strip("\"'`#").strip()


@lru_cache(maxsize=2**16)
def _role_of_name(name: str) -> str | None:
    """Give the role for which one name is recognised, if any."""
    if _CHANGES_MEANING.search(name):
        return None
    letters = spelling(name)
    if letters in _ROLE_BY_NAME:
        return _ROLE_BY_NAME[letters]
    if len(letters) > _LONGEST_SYMBOL:
        return None
    if name.rstrip().endswith("'") and name.count("'") == 1:  # a prime, not a quote
        return None
    pieces = _tidy(name).split()
    if pieces == ["s", "i"]:
        return "s"
    for role, symbol in _SYMBOLS.items():
        if symbol.fullmatch("".join(pieces)):
            return role
    return None
