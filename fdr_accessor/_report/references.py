"""The published names of the methods, and their sources. docs/references.md lists the same."""

from typing import NamedTuple

from fdr_accessor._report.lookup import number_of
from fdr_accessor._table.record import Record

# Full citations, by the short form in which the claims name them.
CITATIONS = {
    "Bates et al. 2023": "Bates, S., Candès, E., Lei, L., Romano, Y. and Sesia, M. (2023). "
    "Testing for outliers with conformal p-values. Annals of Statistics. arXiv:2104.08279.",
    "Benjamini and Yekutieli 2005": "Benjamini, Y. and Yekutieli, D. (2005). False discovery "
    "rate-adjusted multiple confidence intervals for selected parameters. Journal of the "
    "American Statistical Association 100, 71-81.",
    "Fischer, Bofill Roig and Brannath 2023": "Fischer, L., Bofill Roig, M. and Brannath, W. "
    "(2023). ADDIS-Graphs for online error control with application to platform trials. "
    "arXiv:2301.11711.",
    "Fischer, Xu and Ramdas 2024": "Fischer, L., Xu, Z. and Ramdas, A. (2024). An online "
    "generalization of the (e-)Benjamini-Hochberg procedure. arXiv:2407.20683.",
    "Fisher 2021": "Fisher, A. (2021). Online control of the false discovery rate under decision "
    "deadlines. Published in AISTATS 2022.",
    "Fisher 2022": "Fisher, A. (2022). Online false discovery rate control for LORD & SAFFRON "
    "under positive, local dependence. arXiv:2110.08161. Published in Biometrical Journal 66 in "
    "2024, doi:10.1002/bimj.202300177.",
    "Foster and Stine 2008": "Foster, D. and Stine, R. (2008). Alpha-investing: a procedure for "
    "sequential control of expected false discoveries. Journal of the Royal Statistical Society, "
    "Series B.",
    "Javanmard and Montanari 2015": "Javanmard, A. and Montanari, A. (2015). On online control "
    "of false discovery rate. arXiv:1502.06197.",
    "Javanmard and Montanari 2018": "Javanmard, A. and Montanari, A. (2018). Online rules for "
    "control of false discovery rate and false discovery exceedance. Annals of Statistics. "
    "arXiv:1603.09000.",
    "Ramdas et al. 2017": "Ramdas, A., Yang, F., Wainwright, M. and Jordan, M. (2017). Online "
    "control of the false discovery rate with decaying memory. NeurIPS. arXiv:1710.00499.",
    "Ramdas et al. 2018": "Ramdas, A., Zrnic, T., Wainwright, M. and Jordan, M. (2018). SAFFRON: "
    "an adaptive algorithm for online control of the false discovery rate. ICML. "
    "arXiv:1802.09098.",
    "Rebjock et al. 2021": "Rebjock, Q., Kurt, B., Januschowski, T. and Callot, L. (2021). "
    "Online false discovery rate control for anomaly detection in time series. NeurIPS. "
    "arXiv:2112.03196.",
    "Tian and Ramdas 2019": "Tian, J. and Ramdas, A. (2019). ADDIS: an adaptive discarding "
    "algorithm for online FDR control with conservative nulls. NeurIPS. arXiv:1905.11465.",
    "Tian and Ramdas 2021": "Tian, J. and Ramdas, A. (2021). Online control of the familywise "
    "error rate. Statistical Methods in Medical Research. doi:10.1177/0962280220983381.",
    "Weinstein and Ramdas 2020": "Weinstein, A. and Ramdas, A. (2020). Online control of the "
    "false coverage rate and false sign rate. ICML. arXiv:1905.01059.",
    "Xu and Ramdas 2021": "Xu, Z. and Ramdas, A. (2021). Dynamic algorithms for online multiple "
    "testing. arXiv:2010.13953.",
    "Xu and Ramdas 2024": "Xu, Z. and Ramdas, A. (2024). Online multiple testing with e-values. "
    "AISTATS. arXiv:2311.06412.",
    "Zrnic et al. 2020": "Zrnic, T., Jiang, D., Ramdas, A. and Jordan, M. (2020). The power of "
    "batching in multiple hypothesis testing. AISTATS. arXiv:1910.04968.",
}


class Origin(NamedTuple):
    """What the literature calls a method, and where its rule was published."""

    title: str
    sources: tuple[str, ...] = ()


ORIGINS = {
    "lord": Origin("LORD", ("Javanmard and Montanari 2018", "Ramdas et al. 2017")),
    "saffron": Origin("SAFFRON", ("Ramdas et al. 2018",)),
    "alpha_investing": Origin("alpha-investing", ("Foster and Stine 2008", "Ramdas et al. 2018")),
    "addis": Origin("ADDIS", ("Tian and Ramdas 2019",)),
    "lond": Origin("LOND", ("Javanmard and Montanari 2015",)),
    "alpha_spending": Origin("alpha-spending", ("Tian and Ramdas 2021",)),
    "fallback": Origin("online fallback", ("Tian and Ramdas 2021",)),
    "addis_spending": Origin("ADDIS-spending", ("Tian and Ramdas 2021",)),
    "batch_bh": Origin("BatchBH", ("Zrnic et al. 2020",)),
    "batch_prds": Origin("BatchPRDS", ("Zrnic et al. 2020",)),
    "batch_storey_bh": Origin("BatchStBH", ("Zrnic et al. 2020",)),
    "toad": Origin("TOAD", ("Fisher 2021",)),
    "e_lond": Origin("e-LOND", ("Xu and Ramdas 2024",)),
    "e_bh": Origin("online e-BH", ("Fischer, Xu and Ramdas 2024",)),
    "sup_lord": Origin("SupLORD", ("Xu and Ramdas 2021",)),
    "addis_graph": Origin("ADDIS-Graph", ("Fischer, Bofill Roig and Brannath 2023",)),
    "decay_lord": Origin("LORD with memory decay", ("Rebjock et al. 2021",)),
    "decay_saffron": Origin("SAFFRON with memory decay", ("Rebjock et al. 2021",)),
}
_DISCARDING_LORD = Origin("discarding LORD", ("Tian and Ramdas 2019",))


def origin_of(record: Record) -> Origin:
    """Give the published name and the sources of a call's method."""
    if is_discarding_lord(record):
        return _DISCARDING_LORD
    return ORIGINS.get(record["method"], Origin(record["method"]))


def title_of(record: Record) -> str:
    """Give the published name of a call's method."""
    return origin_of(record).title


def is_discarding_lord(record: Record) -> bool:
    """Tell LORD with a tau below 1. The other methods that have a tau have a lam too."""
    return number_of(record, "tau") < 1 and "lam" not in record["settings"]


def cited_in(text: str) -> list[str]:
    """Give the full citation of each source that a text names, in alphabetical order."""
    return [citation for short, citation in CITATIONS.items() if short in text]
