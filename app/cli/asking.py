"""Options that the studies share."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ergatic.cli.options import Measured, Only, Simulating, Source, chosen_outputs, option, usage_of
from ergatic.engine.analyses.results import import_extra
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.diagram.values import to_choice
from ergatic.engine.errors import ErgaticError, quoted
from ergatic.engine.model.binding import bind
from ergatic.engine.studies.question import ANALYSES

_SECONDS_TO_CONNECT = 10


@dataclass
class Asking:
    """Which values of which outputs a study is about."""

    analysis: Annotated[
        str | None,
        option(
            "--analysis",
            "-a",
            metavar="eval|steady|run",
            help="Take the outputs at the start, at rest or at the stop time. By default, run if anything moves.",
        ),
    ] = None
    only: Only = None

    def prepared(
        self, source: Source, simulating: Simulating, measured: Measured
    ) -> tuple[Diagram, dict[str, Any], list[Path]]:
        """Return the diagram, the keywords for a study of it, and the files that were read."""
        keywords = simulating.keywords()
        with usage_of("--analysis"):
            analysis = self.analysis and to_choice(self.analysis, ANALYSES, "analysis")
        diagram, files = measured.load(source)
        outputs = self.only and chosen_outputs(self.only, bind(diagram, settings=keywords).model.widths)
        keywords |= {"analysis": analysis, "outputs": outputs or None}
        return diagram, keywords, files


@dataclass
class Sharing:
    """Who works through the cases."""

    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Use so many cores, not all.", rich_help_panel="Work")
    ] = None
    scheduler: Annotated[
        str | None, option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address.", panel="Work")
    ] = None

    @contextmanager
    def keywords(self) -> Iterator[dict[str, Any]]:
        if self.scheduler is None:
            yield {"workers": self.workers}
            return
        if self.workers is not None:
            raise typer.BadParameter("a cluster has workers of its own.", param_hint="'--workers'")
        with _connected(self.scheduler) as client:
            if not client.nthreads():
                logging.getLogger("ergatic").info("The cluster has no workers yet. Waiting for one.")
                client.wait_for_workers(1)
            yield {"client": client}


def _connected(address: str) -> Any:
    distributed = import_extra("distributed", "cluster")
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        return distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ErgaticError(f"cannot reach a Dask scheduler at {quoted(address)}: {error}.") from None
