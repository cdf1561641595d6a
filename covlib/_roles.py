"""Whether a column that was not used looks like one that an estimator could use."""

import re
from collections.abc import Collection, Hashable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from covlib import _vocabulary

MOST_CODES = 12  # a column of numbers with more values is taken to be a measure
_SAMPLE = 10_000  # rows from which values are judged

# A name suggests a role if any of its words fits.
_NAMES = {
    "count": r"counts?|cnt|n|nobs|num|number|f|fq|freq|frequency|frequencies|tally"
    r"|total|people|persons|individuals|cases|observed|pop|population|anzahl|effectif",
    "mover": r"(in|out|non)?mov(e|ed|er|ers|ing)?(stat|status|type)?|migra(nt|tion)"
    r"|mobility",
    "data_defined": r"dd|ddef|defined|datadefined|matchable",
    "cluster": r"cluster|psu|block|segment",
    "party": r"cluster|family|fam|household|hh|party",
    "stratum": r"stratum|strata",
    "weight": r"weights?|wt|wgt|[a-z]?weight",
}
_BY_VALUES = ("count", "mover", "data_defined")
_SURE_COUNT = re.compile(r"counts?|cnt|freq|frequency|frequencies|tally")
_NO_WEIGHT = re.compile(r"body|birth|kg|lbs?")
_SOMEONE = "person|client|patient|subject|respondent|participant|individual"
_IDENTIFIER = "u?id|identifier|no|nr|number|name"
_PERSON = re.compile(
    rf"({_SOMEONE})( ?({_IDENTIFIER}))?|((case|record) ?)?(id|name)|full ?name|[pu]id"
)
_UNIT = re.compile(r"(unit|household|hh|dwelling|address)( ?id)?|id")
# A name with one of these words is no count of people, whatever else it says.
_NO_COUNT = re.compile(
    r".*id|age|years?|months?|weeks?|days?|nights?|date|time|code|zip|postcode|phone"
    r"|house|row|line|record|serial|case|income|size|children|visits|lists|sex"
    r"|(post)?stratum|cluster|household|region|district|area|block|tract|site|group"
)
_MOVERS = re.compile(
    r"(non|in|out)([-_ ]?movers?)?|stay(er|ed)|moved[-_ ](in|out)|arrived|left|[nio]"
)


@cache
def _words(name: Hashable) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return re.findall(r"[a-z]+", spaced.lower())


@cache
def named_like(role: str, name: Hashable) -> bool:
    """Whether a column's name suggests a role."""
    words = _words(name)
    if role in ("person", "unit"):
        return bool((_PERSON if role == "person" else _UNIT).fullmatch(" ".join(words)))
    if role == "count" and any(map(_NO_COUNT.fullmatch, words)):
        return False
    if role == "weight" and any(map(_NO_WEIGHT.fullmatch, words)):
        return False
    return any(re.fullmatch(_NAMES[role], word) for word in words)


def identifies(role: str, values: "pd.Series[Any]") -> bool:
    """Whether a column seems to name each person, or each unit."""
    if named_like(role, values.name):
        return True
    words = _words(values.name)
    if not words or not re.fullmatch(_IDENTIFIER, words[-1]):
        return False
    if any(named_like(group, values.name) for group in ("party", "cluster")):
        return False
    # Whatever "NHS number" is, it names people if hardly any two rows share one.
    sample = values.iloc[:_SAMPLE].dropna().map(str)
    return len(sample) >= 20 and sample.nunique() > 0.9 * len(sample)


def looks_like(
    role: str, name: Hashable, frame: pd.DataFrame, used: Collection[Hashable]
) -> bool:
    """Whether a column's name or its values suggest a role, beside those ``used``."""
    if not named_like(role, name):
        # A column of ours has a meaning of its own, and a named person is no group.
        of_people = role == "count" and any(named_like("person", x) for x in frame)
        if role not in _BY_VALUES or name in _vocabulary.KNOWN or of_people:
            return False
    if role in ("count", "data_defined", "weight"):
        values = frame[name].iloc[:_SAMPLE]
        if values.dtype.kind == "O" and named_like(role, name):  # such as "1,020"
            digits = values.map(str).astype(str).str.replace(r"[,\s]", "", regex=True)
            values = pd.to_numeric(digits, errors="coerce")
        if values.dtype.kind not in "iuf" or values.dropna().isin([0, 1]).all():
            return False
    if role == "count":
        return _could_be_counts(values, frame.iloc[:_SAMPLE], used)
    if named_like(role, name):
        return True
    if role == "mover":
        return _holds_movers(frame[name].iloc[:_SAMPLE])
    if role == "data_defined" and "count" in frame:
        counts = pd.to_numeric(frame["count"].iloc[:_SAMPLE], errors="coerce")
        share = values / counts.where(counts > 0)
        return bool(_whole(values) and 0.7 < share.min() < 1 and share.max() <= 1)
    return False


def _whole(values: "pd.Series[Any]") -> bool:
    numbers = values.dropna().to_numpy(float)
    return bool(np.all((numbers >= 0) & (numbers == np.floor(numbers))))


def _could_be_counts(
    values: "pd.Series[Any]", frame: pd.DataFrame, used: Collection[Hashable]
) -> bool:
    """The less a column's name says, the more the rows must look like groups."""
    words = [word for word in _words(values.name) if word != "of"]
    named = named_like("count", values.name)
    says_count = any(map(_SURE_COUNT.fullmatch, words))
    if named and (says_count or all(named_like("count", word) for word in words)):
        return True
    if not named:
        # A lone "size" is what pandas calls the counts of groups.
        other_meaning = any(map(_NO_COUNT.fullmatch, words)) and words != ["size"]
        numbers_rows = len(values) > 2 and (values.diff().iloc[1:] == 1).all()
        if (other_meaning and not says_count) or numbers_rows or not _whole(values):
            return False
    # People repeat each other, some kinds more than others. Groups come once each, or
    # once in each stratum.
    repeats = _repeats(frame.drop(columns=[values.name]), used)
    return bool(repeats.nunique() == 1 or (named and repeats.mean() < 10))


def _repeats(frame: pd.DataFrame, used: Collection[Hashable]) -> "pd.Series[int]":
    """How many rows there are of each kind."""
    kinds = [np.zeros(len(frame), int)]
    for name, column in frame.items():
        codes, found = pd.factorize(
            column.map(str) if column.dtype == object else column
        )
        # A column of codes or measurements would tell any rows apart.
        if name in used or len(found) <= len(frame) / 2:
            kinds.append(codes)
    return pd.DataFrame(np.transpose(kinds)).value_counts()


def _holds_movers(values: "pd.Series[Any]") -> bool:
    """Two kinds of mover or more, and perhaps one other value, such as "unknown"."""
    if values.dtype.kind != "O":
        return False
    found = {x.strip().lower() for x in set(map(str, values.dropna().tolist()))}
    kinds = set(filter(_MOVERS.fullmatch, found))
    return len(kinds) > 1 and len(found - kinds) <= 1
