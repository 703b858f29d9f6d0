"""How uncertain parameters make the outputs uncertain."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.analyses.results import Named
from ergatic.engine.analyses.simulation import Progress
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.diagram.values import inside, to_choice, to_whole
from ergatic.engine.errors import ErgaticError, warn
from ergatic.engine.limits import RECORDED_VALUES
from ergatic.engine.studies.cases import Cases
from ergatic.engine.studies.distributions import distributions_of
from ergatic.engine.studies.question import Question
from ergatic.engine.studies.sweep import Sweep, run_sweep
from ergatic.engine.symbolic.program import Array

# The samples come in independent sets, whose scatter gives the sampling error. One Sobol sequence would give none.
_SETS = 16


class Estimate(NamedTuple):
    """A figure from samples, and the standard error that sampling leaves in it."""

    value: Any
    error: Any

    def __float__(self) -> float:
        return float(self.value)


@dataclass(eq=False, repr=False)
class Uncertainty(Named):
    """Sampled outputs: `study[name]` has a row for each sample, and `sweep` holds the samples and any failures.

    The estimates leave out samples that failed.
    """

    outputs: Mapping[str, Array]
    sweep: Sweep

    def __repr__(self) -> str:
        return f"<Uncertainty from {self.sweep.cases.count} samples of {', '.join(self.sweep.cases)}>"

    def mean(self, name: str) -> Estimate:
        """Return an output's mean."""
        return _estimate(self[name], lambda samples: samples.mean(axis=0))

    def percentile(self, name: str, percent: float) -> Estimate:
        """Return the value that an output stays below in so many percent of the cases."""
        if not 0 < percent < 100:
            raise ErgaticError(f"a percentile lies between 0 and 100, not at {percent:g}.")
        samples = _finished(self[name])
        beyond = min(percent, 100 - percent) / 100 * len(samples)
        if beyond < 10:
            warn(f"too few samples lie beyond the percentile {percent:g} of '{name}' to trust it. Take more samples.")
        # The error of the share below it, carried through the slope of the sampled quantiles.
        value, reach = np.percentile(samples, percent, axis=0), min(100 * beyond**0.5 / len(samples) * 2, 50)
        around = max(percent - reach, 0), min(percent + reach, 100)
        slope = np.diff(np.percentile(samples, around, axis=0), axis=0)[0] / (around[1] - around[0]) * 100
        share_error = _estimate(self[name], lambda part: (part <= value).mean(axis=0)).error
        return Estimate(value, slope * np.maximum(share_error, 1 / len(samples)))

    def chance(self, name: str, at_least: float = -math.inf, at_most: float = math.inf) -> Estimate:
        """Return the chance that an output meets a target: it is at_least one figure and at_most another."""
        share = _estimate(self[name], lambda part: ((part >= at_least) & (part <= at_most)).mean(axis=0))
        return share._replace(error=np.maximum(share.error, 1 / len(self[name])))  # no sample shows less than itself

    def to_pandas(self) -> Any:
        """Return a DataFrame with a row for each sample."""
        return self.sweep.to_pandas()


def _finished(samples: Array) -> Array:
    return samples[~np.isnan(samples.reshape(len(samples), -1)[:, 0])]


def _estimate(samples: Array, statistic: Callable[[Array], Any]) -> Estimate:
    sets = [finished for part in np.array_split(samples, _SETS) if len(finished := _finished(part))]
    if len(sets) < 2:
        raise ErgaticError("too few samples succeeded to estimate anything.")
    scatter = np.std([statistic(part) for part in sets], axis=0, ddof=1)
    return Estimate(statistic(np.concatenate(sets)), scatter / len(sets) ** 0.5)


def uncertainty(
    diagram: Diagram,
    analysis: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    samples: int = 4096,
    sampling: str = "sobol",
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    on_rows: Callable[[Mapping[str, Array]], None] | None = None,
    **settings: Any,
) -> Uncertainty:
    """Sample the parameters that have a distribution, independently, and repeat an analysis for each sample.

    `sampling` is "sobol", for which `samples` is rounded up to a power of two, or "random"; the same `seed` gives the
    same samples. A new value in `parameters` moves a distribution that is centred on the value.
    `analysis`, `workers`, `client`, `progress`, `on_rows` and the `settings`, such as `times`, are those of `sweep`.
    """
    question = Question.of(diagram, analysis, parameters, settings)
    found = distributions_of(question.bind())
    if not found:
        example = "distribution: {type: lognormal, error_factor: 3}"
        raise ErgaticError(
            f"no parameter has a distribution. Give one, as in '{example}'.", diagram.place(("parameters",))
        )
    with inside(subject="samples and seed"):
        count, seed = to_whole(samples), to_whole(seed)
    if count < 2 * _SETS or seed < 0:
        raise ErgaticError(f"take at least {2 * _SETS} samples, and a seed that is not negative.")
    RECORDED_VALUES.check(count * len(found), f"taking {count:,} samples")
    shares = _shares(to_choice(sampling, ("sobol", "random"), "sampling"), count, len(found), seed)
    columns = {name: found[name].quantiles(column) for name, column in zip(found, shares.T, strict=True)}
    result = run_sweep(question, Cases(question.diagram, columns, grid=False), workers, client, progress, on_rows)
    return Uncertainty(result.outputs, result)


def _shares(sampling: str, count: int, dimensions: int, seed: int) -> Array:
    generator = np.random.default_rng(seed)
    if sampling == "random":
        return generator.random((count, dimensions))
    from scipy.stats import qmc

    power = math.ceil(math.log2(count / _SETS))
    return np.concatenate(
        [qmc.Sobol(dimensions, bits=52, rng=child).random_base2(power) for child in generator.spawn(_SETS)]
    )
