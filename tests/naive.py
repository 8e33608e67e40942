"""The definitions written out slowly and literally, sharing no code with the package."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

NEVER = float("inf")


class Design(NamedTuple):
    """For each test: its group (sortable), when it is known, and the tests it may use."""

    group: list
    known: list
    usable: list[set]

    def planning_order(self):
        return sorted(range(len(self.group)), key=self.group.__getitem__)

    def stage_order(self):
        return sorted(range(len(self.group)), key=self.known.__getitem__)


def _number(cell):
    if pd.isna(cell):
        return NEVER
    return cell.value if isinstance(cell, pd.Timestamp | pd.Timedelta) else cell


def design(table, options):
    """Read a table whose every row is a test."""
    n = len(table)
    rows = range(1, n + 1)
    batch, time, end, lag, s = (options.get(k) for k in ("batch", "time", "end", "lag", "s"))

    def numbers(given):
        return [_number(c) for c in (table[given] if isinstance(given, str) else [given] * n)]

    if batch is None and time is None:
        known = list(rows) if end is None else numbers(end)
        planned = list(rows)
        if s is not None:
            planned = [si + 1 for si in numbers(s)]
        if lag is not None:
            planned = [max(0, i - 1 - li) + 1 for i, li in zip(rows, numbers(lag), strict=True)]
        usable = [{j for j in range(n) if known[j] < planned[i]} for i in range(n)]
        return Design([len(u) for u in usable], known, usable)

    if time is None:
        labels = table[batch].tolist()
        known = planned = [labels.index(b) if isinstance(b, str) else b for b in labels]
    else:
        planned = times = numbers(time)
        known = times if end is None else numbers(end)
        if batch is not None:
            labels = table[batch].tolist()
            planned = [min(t for t, b in zip(times, labels, strict=True) if b == a) for a in labels]
    if isinstance(lag, int):
        ranks = sorted(set(planned))
        planned = [ranks.index(moment) for moment in planned]
        known = [g + lag for g in planned]
    elif lag is not None:
        known = [k + delay for k, delay in zip(known, numbers(lag), strict=True)]
    usable = [{j for j in range(n) if known[j] < planned[i]} for i in range(n)]
    return Design(planned, known, usable)


def planning_ahead(p, s, alpha, pi, lam=None):
    """Fisher's two planning-ahead equations in exact fractions. `pi` maps s to its share."""
    n, level = len(p), {}
    p, alpha = [Fraction(x) for x in p], Fraction(alpha)
    lam = [Fraction(x) for x in lam] if lam is not None else None
    for t in sorted(range(n), key=s.__getitem__):
        rejections = sum(p[i] <= level[i] for i in range(s[t]))
        earlier = [i for i in range(n) if s[i] < s[t]]
        share = Fraction(pi[s[t]]) / s.count(s[t])
        if lam is None:
            level[t] = (alpha * max(1, rejections) - sum(level[i] for i in earlier)) * share
        else:
            spent = sum(level[i] / (1 - lam[i]) for i in earlier if lam[i] < p[i] or s[t] < i + 1)
            level[t] = min(lam[t], (alpha * max(1, rejections) - spent) * (1 - lam[t]) * share)
    return [float(level[t]) for t in range(n)]


class Rule:
    def __init__(self, method, lam=None, tau=None):
        self.method = method
        self.discards = method == "lord" and tau is not None
        self.lam = lam or {"saffron": 0.5}.get(method, 0.25)
        self.tau = tau or {"saffron": 1.0}.get(method, 0.5)

    def cap(self, x):
        if self.discards:
            return min(x, 1)
        capped = self.method in ("saffron", "addis")
        return min(x, self.lam / (self.tau - self.lam)) if capped else x

    def level(self, x):
        if self.method == "alpha_investing":
            return x / (1 + x)
        if self.discards:
            return self.tau * self.cap(x)
        return x if self.method == "lord" else self.cap(x) * (self.tau - self.lam)

    def refunded(self, p, level):
        if self.method == "alpha_investing":
            return p <= level
        if self.discards:
            return p > self.tau
        return self.method != "lord" and (p <= self.lam or p > self.tau)

    def cost(self, p, level):
        if self.refunded(p, level):
            return 0.0
        if self.method == "alpha_investing":
            return level / (1 - level)
        if self.discards:
            return level / self.tau
        return level if self.method == "lord" else level / (self.tau - self.lam)


def times_earned(rejections, earn_first):
    return rejections + 1 if earn_first else max(1, rejections)


def default_schedule(p, design, rule, alpha, first_size=None, *, earn_first=False):
    wallets = [(0.3, 4, 0), (0.6, 100, 0.02), (0.1, 1000, 1)]
    stakes, level = {}, {}
    for t in design.planning_order():
        earlier = [i for i in level if design.group[i] < design.group[t]]
        spent = [
            i for i in earlier if not (i in design.usable[t] and rule.refunded(p[i], level[i]))
        ]
        earned = alpha * times_earned(sum(p[i] <= level[i] for i in design.usable[t]), earn_first)
        n = first_size if first_size and not earlier else design.group.count(design.group[t])
        stakes[t] = [
            rule.cap((earned - sum(stakes[i][w] for i in spent)) / (n + a + b * len(earlier)))
            for w, (_, a, b) in enumerate(wallets)
        ]
        level[t] = rule.level(sum(x * w for x, (w, _, _) in zip(stakes[t], wallets, strict=True)))
    return [level[t] for t in range(len(p))]


def wallets(
    p, design, rule, alpha, schedule, weights, ceiling, horizon, pi=None, *, earn_first=False
):
    """Adaptive wallets, or `pi`, with weights and a cap. Each wallet is summed afresh each time."""
    stakes, level = {}, {}
    top = brentq(lambda x: rule.level(x) - ceiling, 0, 9, xtol=1e-16) if ceiling else np.inf
    for t in design.planning_order():
        earlier = [i for i in level if design.group[i] < design.group[t]]
        group = [i for i, g in enumerate(design.group) if g == design.group[t]]
        usable, m, n = design.usable[t], len(earlier), len(group)
        spent = [i for i in earlier if not (i in usable and rule.refunded(p[i], level[i]))]
        earned = alpha * times_earned(sum(p[i] <= level[i] for i in usable), earn_first)
        stakes[t] = []
        for w, (_, a, b) in enumerate(schedule):
            wealth = earned - sum(stakes[i][w] for i in spent)
            ahead = (a + b * m) * alpha / wealth if pi is None else n * (1 - pi) / pi
            claims = sum(weights[i] for i in group) + min(ahead, horizon - m - n)
            stakes[t].append(min(rule.cap(wealth * weights[t] / claims), top) if weights[t] else 0)
        level[t] = rule.level(sum(x * w for x, (w, _, _) in zip(stakes[t], schedule, strict=True)))
    return [level[t] for t in range(len(p))]


def one_by_one(design, moments=None):
    """Make each test a group, in the order of `moments`, or else of the groups."""
    keys = design.group if moments is None else moments
    return design._replace(group=[(key, i) for i, key in enumerate(keys)])


def _clock(order, place, since, usable, p, level, rule):
    return sum(not (i in usable and rule.refunded(p[i], level[i])) for i in order[since:place])


def _first_to_use(j, order, design):
    return next(place for place, t in enumerate(order) if j in design.usable[t])


def decay(p, design, rule, alpha, delta, eta, gamma):
    """The thresholds, and FDP-hat with costs and rejections discounted."""
    order, level, fdp_hat = design.planning_order(), {}, {}
    for place, t in enumerate(order):
        usable = design.usable[t]
        x = alpha * eta * max(gamma[_clock(order, place, 0, usable, p, level, rule)], 1 - delta)
        for j in usable:
            if p[j] <= level[j]:
                k = _clock(order, place, _first_to_use(j, order, design), usable, p, level, rule)
                x += alpha * delta ** (place - order.index(j)) * gamma[k]
        level[t] = rule.level(x)
        past = [(delta ** (place - at), p[i], level[i]) for at, i in enumerate(order[: place + 1])]
        costs = sum(weight * rule.cost(*test) for weight, *test in past)
        fdp_hat[t] = costs / (eta + sum(weight * (value <= cut) for weight, value, cut in past))
    return [level[t] for t in range(len(p))], [fdp_hat[t] for t in range(len(p))]


def sup_lord(p, design, alpha, delta, r, gamma):
    risk = np.log(1 / delta)
    z = brentq(lambda z: z - 1 + np.exp(-z) - risk / (alpha * r), 0, 99, xtol=1e-15)
    a, budget = risk / (np.exp(z) - 1), alpha * r * np.exp(-z)
    order, level, booked = design.planning_order(), {}, [0]
    for place, t in enumerate(order):
        booked += [place] * (1 + sum(p[i] <= level[i] for i in design.usable[t]) - len(booked))
        level[t] = sum(
            (budget if k < r else budget + a) / r * gamma[place - since]
            for k, since in enumerate(booked)
        )
    return [level[t] for t in range(len(p))]


def addis_graph(p, design, alpha, lam, tau, gamma):
    order, x = design.planning_order(), {}
    for place, t in enumerate(order):
        x[t] = alpha * gamma[place] + sum(
            x[j] * gamma[place - _first_to_use(j, order, design)]
            for j in design.usable[t]
            if p[j] <= lam or p[j] > tau
        )
    return [(tau - lam) * x[t] for t in range(len(p))]


def slow_gamma(n):
    j = np.arange(1, n + 1)
    return 0.07720838 * np.log(np.maximum(j, 2)) / (j * np.exp(np.sqrt(np.log(j))))


def power_gamma(n):
    return 0.4374901658 / np.arange(1, n + 1) ** 1.6


def classical(p, design, rule, alpha, w0, gamma):
    order, level, booked = design.planning_order(), {}, []
    for place, t in enumerate(order):
        usable = design.usable[t]
        booked += [place] * (sum(p[i] <= level[i] for i in usable) - len(booked))
        amounts = [w0, alpha - w0] + [alpha] * len(booked)
        counts = [not (i in usable and rule.refunded(p[i], level[i])) for i in order[:place]]
        x = sum(a * gamma[sum(counts[b:])] for a, b in zip(amounts, [0, *booked], strict=False))
        level[t] = rule.level(x)
    return [level[t] for t in range(len(p))]


def classical_at(t, p, level, known, rule, alpha, w0, gamma):
    """One threshold of a long stream by the direct sum, given the thresholds before it.

    Tests are planned in row order, and test j may be used from row `known[j] + 1` on.
    """
    p, level, known = p[:t], level[:t], known[:t]
    usable = known < t
    refunded = {
        "lord": np.zeros(t, bool),
        "alpha_investing": p <= level,
    }.get(rule.method, (p <= rule.lam) | (p > rule.tau))
    clock = np.concatenate(([0], np.cumsum(~(usable & refunded))))
    booked = np.concatenate(([0], np.sort(known[usable & (p <= level)]) + 1))
    amounts = np.concatenate(([w0, alpha - w0], np.full(len(booked), alpha)))[: len(booked)]
    return rule.level(float(amounts @ gamma[clock[t] - clock[booked]]))


def counting(method, p, design, alpha, gamma):
    order, level = design.planning_order(), {}
    for place, t in enumerate(order):
        usable, share = design.usable[t], alpha * gamma[place]
        if method == "lond":
            share *= 1 + sum(p[i] <= level[i] for i in usable)
        elif method == "e_lond":
            share *= 1 + sum(p[i] >= 1 / level[i] for i in usable)
        elif method == "fallback" and place and (i := order[place - 1]) in usable:
            share += level[i] * (p[i] <= level[i])
        elif method == "addis_spending":
            k = sum(not (i in usable and (p[i] <= 0.25 or p[i] > 0.5)) for i in order[:place])
            share = alpha * 0.25 * gamma[k]
        level[t] = share
    return [1 / level[t] if method == "e_lond" else level[t] for t in range(len(p))]


def _bh(p, level, lam):
    if lam is not None:
        level /= (1 + sum(x > lam for x in p)) / ((1 - lam) * len(p))
    return max([0] + [k for k, x in enumerate(sorted(p), 1) if x <= level * k / len(p)])


def batch_levels(batches, alpha, gamma, lam=None):
    """BatchBH, or BatchStBH with `lam`: each batch's level, rejections and closing FDP-hat."""
    past, rows = [], []

    def charged():
        total = sum(r for _, r, _, _ in past)
        return sum(k * level * most / (most + total - r) for level, r, most, k in past)

    for b, p in enumerate(batches):
        total = sum(r for _, r, _, _ in past)
        level = (alpha * sum(gamma[: b + 1]) - charged()) * (len(p) + total) / len(p)
        most = max(_bh([0, *p[:i], *p[i + 1 :]], level, lam) for i in range(len(p)))
        past.append((level, _bh(p, level, lam), most, lam is None or max(p) > lam))
        rows.append((level, past[-1][1], charged()))
    return rows


def toad(p, deadlines, alpha, gamma):
    """The stage at which each test is rejected, or None."""
    when = [None] * len(p)
    for t in range(len(p)):
        active = [i for i in range(t + 1) if i + deadlines[i] >= t]
        c = sum(when[i] is not None for i in range(t) if i not in active)
        active.sort(key=lambda i: p[i] / gamma[i])
        k = max([0] + [k for k, i in enumerate(active, 1) if p[i] <= alpha * gamma[i] * (k + c)])
        for i in active[:k]:
            when[i] = when[i] or t + 1
    return when
