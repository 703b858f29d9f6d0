"""The commands that give one value for each output."""

from ergatic.cli.options import Json, Only, Source, chosen_outputs
from ergatic.cli.terminal import say_json, say_table
from ergatic.engine.analyses.evaluation import evaluate
from ergatic.engine.analyses.results import Values
from ergatic.engine.analyses.steady import steady_state
from ergatic.engine.errors import warn
from ergatic.views.curves import flat_values

NO_OUTPUTS = "the diagram has no outputs. List signals under 'outputs', or add a Scope block."


def eval(source: Source, only: Only = None, as_json: Json = False) -> None:
    """Print the outputs at the start time."""
    _print(evaluate(source.load()), only, as_json)


def steady(source: Source, only: Only = None, as_json: Json = False) -> None:
    """Print the outputs once the states are at rest."""
    _print(steady_state(source.load()), only, as_json)


def _print(values: Values, only: Only, as_json: bool) -> None:
    if not values:
        warn(NO_OUTPUTS)
    chosen = {name: values[name] for name in chosen_outputs(only, values)}
    if as_json:
        say_json(chosen)
    else:
        say_table(flat_values(chosen).items())
