"""How uncertain parameters make the outputs uncertain."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ergatic.engine.analyses.results import Named
from ergatic.engine.analyses.runner import Progress
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.diagram.values import inside, to_choice, to_whole
from ergatic.engine.errors import ErgaticError, suggest, warn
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

    def __repr__(self) -> str:
        return f"Estimate(value={self.value}, error={self.error})"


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
        samples = self[name][_succeeded(self[name])]
        beyond = min(percent, 100 - percent) / 100 * len(samples)
        if beyond < 10:
            warn(f"too few samples lie beyond the percentile {percent:g} of '{name}' to trust it. Take more samples.")
        # The error of the share below it is carried through the slope of the sampled quantiles.
        reach = 200 * beyond**0.5 / len(samples)
        lower, upper = max(percent - reach, 0), min(percent + reach, 100)
        low, value, high = np.percentile(samples, [lower, percent, upper], axis=0)
        share_error = _estimate(self[name], lambda part: (part <= value).mean(axis=0)).error
        return Estimate(value, 100 * (high - low) / (upper - lower) * np.maximum(share_error, 1 / len(samples)))

    def chance(self, name: str, at_least: float = -math.inf, at_most: float = math.inf) -> Estimate:
        """Return the chance that an output meets a target: it is at_least one figure and at_most another."""
        if not at_least <= at_most:
            raise ErgaticError(f"no value is at least {at_least:g} and at most {at_most:g}.")
        share = _estimate(self[name], lambda part: ((part >= at_least) & (part <= at_most)).mean(axis=0))
        return share._replace(error=np.maximum(share.error, 1 / len(self[name])))  # no sample shows less than itself

    def columns(self) -> dict[str, Array]:
        """Return a table with a row for each sample."""
        return self.sweep.columns()

    def arrays(self) -> dict[str, Array]:
        """Return what a .npz or .mat file holds."""
        return self.sweep.arrays()

    def to_pandas(self) -> Any:
        """Return a DataFrame with a row for each sample."""
        return self.sweep.to_pandas()


def _succeeded(samples: Array) -> Array:
    succeeded: Array = ~np.isnan(samples.reshape(len(samples), -1)[:, 0])
    if succeeded.sum() < 2 * _SETS:
        raise ErgaticError(f"only {succeeded.sum()} of {len(samples):,} samples succeeded, too few for an estimate.")
    return succeeded


def _estimate(samples: Array, statistic: Callable[[Array], Any]) -> Estimate:
    succeeded = _succeeded(samples)
    parts = zip(np.array_split(samples, _SETS), np.array_split(succeeded, _SETS), strict=True)
    figures = [statistic(part[kept]) for part, kept in parts if kept.any()]
    return Estimate(statistic(samples[succeeded]), np.std(figures, axis=0, ddof=1) / len(figures) ** 0.5)


def uncertainty(
    diagram: Diagram,
    analysis: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    distributions: Mapping[str, Any] | None = None,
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

    `distributions` gives parameters others than the diagram's, written as there; None takes one away.
    `sampling` is "sobol", for which `samples` is rounded up to a power of two, or "random"; the same `seed` gives the
    same samples. A new value in `parameters` moves a distribution that is centred on the value.
    `analysis`, `workers`, `client`, `progress`, `on_rows` and the `settings`, such as `times`, are those of `sweep`.
    """
    question = Question.of(diagram, analysis, parameters, settings)
    if distributions:
        question = replace(question, diagram=_with_distributions(question.diagram, distributions))
    found = distributions_of(question.bind())
    if not found:
        example = "distribution: {type: lognormal, error_factor: 3}"
        raise ErgaticError(
            f"no parameter has a distribution. Give one, as in '{example}'.", diagram.place(("parameters",))
        )
    shares = _shares(to_choice(sampling, ("sobol", "random"), "sampling"), samples, len(found), seed)
    columns = {name: found[name].quantiles(column) for name, column in zip(found, shares.T, strict=True)}
    result = run_sweep(question, Cases(question.diagram, columns, grid=False), workers, client, progress, on_rows)
    return Uncertainty(result.outputs, result)


def _with_distributions(diagram: Diagram, distributions: Mapping[str, Any]) -> Diagram:
    parameters = dict(diagram.parameters)
    for name, distribution in distributions.items():
        if name not in parameters:
            raise ErgaticError(f"there is no parameter '{name}' to give a distribution.{suggest(name, parameters)}")
        with inside(subject=f"the distribution given for '{name}'"):
            parameters[name] = replace(parameters[name], distribution=distribution)
    return diagram.replace(parameters=parameters)


def _shares(sampling: str, samples: int, dimensions: int, seed: int) -> Array:
    """Return points that fill the unit cube, a row for each."""
    with inside(subject="samples"):
        count = to_whole(samples)
    if count < 2 * _SETS:
        raise ErgaticError(f"take at least {2 * _SETS} samples, so that their error can be estimated.")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise ErgaticError(f"the seed must be a whole number from 0, not {seed!r:.60}.")
    RECORDED_VALUES.check(count * dimensions, f"taking {count:,} samples")
    generator = np.random.default_rng(seed)
    if sampling == "random":
        return generator.random((count, dimensions))
    from scipy.stats import qmc

    power = math.ceil(math.log2(count / _SETS))
    return np.concatenate(
        [qmc.Sobol(dimensions, bits=52, rng=child).random_base2(power) for child in generator.spawn(_SETS)]
    )
