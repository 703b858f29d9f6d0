"""The command that weighs hypotheses as violation ratings arrive."""

import sys
from typing import Annotated

import typer

from ergatic.cli.options import Json, Source, option
from ergatic.cli.terminal import complain, note, piped_lines, say, say_json
from ergatic.engine.errors import ErgaticError, warn
from ergatic.engine.markov.bayes import monitor_of
from ergatic.formats.ratings import ratings_in_file, ratings_in_lines

_COLUMN = 14


def monitor(
    source: Source,
    ratings: Annotated[
        str,
        typer.Argument(
            metavar="[RATINGS]",
            help="A file with a rating on each line, or a table with a 'rating' column. - is standard input.",
        ),
    ] = "-",
    block: Annotated[
        str | None, option("--block", metavar="NAME", help="The monitor, where there are several.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print a BayesMonitor's posterior and verdict after each violation rating, as it arrives."""
    weighing = monitor_of(source.load(), block)
    if ratings != "-":
        arriving = ratings_in_file(ratings)
    elif sys.stdin.isatty():
        note("Type a rating between 0 and 1 on each line. Ctrl-D ends.")
        arriving = ratings_in_lines(piped_lines(), "standard input", on_fault=_pardon)
    else:
        arriving = ratings_in_lines(piped_lines(), "standard input")
    if not as_json:
        _say_row("n", "rating", *(f"mean {mean:.6g}" for mean in weighing.means), "verdict")
    count = 0
    for count, rating in enumerate(arriving, 1):
        weighing.observe(rating)
        posterior, verdict = weighing.posterior, weighing.verdict
        if as_json:
            say_json({"n": count, "rating": rating, "posterior": posterior, "verdict": verdict}, one_line=True)
        else:
            cells = ("dropped" if gone else f"{p:.7g}" for p, gone in zip(posterior, weighing.dropped, strict=True))
            _say_row(str(count), f"{rating:.7g}", *cells, f"{verdict} (mean {weighing.means[verdict - 1]:.6g})")
    if not count:
        warn("there were no ratings, so there is no verdict.")


def _pardon(error: ErgaticError) -> None:
    """Keep a slip of the finger from ending the session."""
    complain("error", str(error))


def _say_row(count: str, *cells: str) -> None:
    say(" ".join([count.ljust(5), *(cell.ljust(_COLUMN) for cell in cells)]).rstrip())
