"""The arguments of `from_pyqubo`, checked."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from bigm_model.errors import ModelError


@dataclass(frozen=True)
class Options:
    feed: dict[str, float]
    named: frozenset[str]
    """The placeholders and labels in `penalties`."""
    weights: tuple[float, ...]
    """The numbers in `penalties`."""
    settled: bool
    """Whether `penalties` was given, so that all it leaves out belongs to the objective."""
    squares: str | None
    soft: frozenset[str]
    keep_ratios: bool
    resolution: float | None

    @staticmethod
    def checked(
        feed_dict: Any,
        penalties: Any,
        squares: Any,
        objective: Any,
        keep_ratios: bool,
        resolution: Any,
    ) -> Options:
        feed_dict = {} if feed_dict is None else feed_dict
        if not isinstance(feed_dict, Mapping):
            raise ModelError(f"feed_dict must map placeholder names to numbers, not {feed_dict!r}.")
        for name, value in feed_dict.items():
            if not isinstance(name, str) or not _is_finite(value):
                raise ModelError(
                    "feed_dict must map placeholder names to finite numbers, such as "
                    f"{{'alpha': 0.5}}; it has {name!r}: {value!r}."
                )
        entries, soft = _as_list(penalties), _as_list(objective)
        for entry in entries:
            if not isinstance(entry, str) and not (_is_finite(entry) and entry > 0):
                raise ModelError(
                    "penalties takes the names of placeholders, labels and positive numeric "
                    f"weights, such as ['M', 10]; it has {str(entry)[:60]}."
                )
        for entry in soft:
            if not isinstance(entry, str):
                raise ModelError(f"objective takes labels of constraints, not {str(entry)[:60]}.")
        named = frozenset(entry for entry in entries if isinstance(entry, str))
        if both := named.intersection(soft):
            raise ModelError(f"{listed(both)} cannot be in both penalties and objective.")
        if squares not in (None, "constraints", "objective"):
            raise ModelError(f"squares must be 'constraints' or 'objective', not {squares!r}.")
        if resolution is not None and not (_is_finite(resolution) and resolution > 0):
            raise ModelError(f"resolution must be a positive number, not {resolution!r}.")
        return Options(
            {name: float(value) for name, value in feed_dict.items()},
            named,
            tuple(float(entry) for entry in entries if not isinstance(entry, str)),
            penalties is not None,
            squares,
            frozenset(soft),
            bool(keep_ratios),
            None if resolution is None else float(resolution),
        )

    def check_names(self, placeholders: Collection[str], labels: Collection[str]) -> None:
        if unknown := self.named.difference(placeholders, labels):
            raise ModelError(
                f"penalties has {listed(unknown)}, but the placeholders are "
                f"{listed(placeholders)} and the labels are {listed(labels)}."
            )
        if unknown := self.soft.difference(labels):
            raise ModelError(
                f"objective has {listed(unknown)}, but the labels are {listed(labels)}."
            )


def listed(names: Iterable[object]) -> str:
    """Names for a message, cut off after a dozen."""
    shown = sorted(map(repr, names))
    more = f" and {len(shown) - 12:,} more" if len(shown) > 12 else ""
    return ", ".join(shown[:12]) + more or "none"


def needs_values(names: Collection[str], maybe_weights: Collection[str]) -> ModelError:
    example = ", ".join(f"{name!r}: ..." for name in sorted(names))
    message = (
        f"No value is given for the placeholders {listed(names)}, which do more than multiply "
        f"constraints. Pass feed_dict={{{example}}}."
    )
    if maybe_weights:
        message += (
            " If instead all that one of them multiplies is a penalty, name it as a weight, as in "
            f"penalties={sorted(maybe_weights)}."
        )
    return ModelError(message)


def undecided(names: Collection[str]) -> ModelError:
    return ModelError(
        f"The placeholders {listed(names)} multiply terms that may be penalties or part of the "
        f"objective. Pass penalties={sorted(names)} if all that they multiply is a penalty, or "
        "penalties=[] to keep those terms in the objective, at the values in feed_dict."
    )


def not_weights(names: Collection[str]) -> ModelError:
    return ModelError(
        f"penalties has {listed(names)}, which does not only multiply penalties: it also occurs "
        "inside one. Take it out of penalties and give its value in feed_dict."
    )


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
