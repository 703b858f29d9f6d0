"""Puts a report together: one file that needs nothing else, and ends with what it takes to repeat the run."""

from __future__ import annotations

import dataclasses
import platform
import warnings
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from hashlib import sha256
from importlib import resources
from importlib.metadata import version
from typing import NamedTuple

from ergatic.engine.analyses.runner import Progress
from ergatic.engine.diagram.diagram import Diagram
from ergatic.engine.errors import ErgaticWarning, warn
from ergatic.views.html import Html, joined, table, tag
from ergatic.views.report import sections
from ergatic.views.report.charts import charts, scripts
from ergatic.views.report.findings import Findings, find
from ergatic.views.report.sections import note
from ergatic.views.text import counted

_MOST_TEXT_BYTES = 600_000
_PACKAGES = ("numpy", "scipy", "numba", "llvmlite")


class Origin(NamedTuple):
    """What a report was made from: YAML texts by file name, its own first; checksums of files; earlier warnings."""

    texts: Mapping[str, str]
    checksums: Mapping[str, str]
    warnings: Sequence[str] = ()


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """Keep a list of the warnings given within. They still reach the caller, at the end."""
    messages: list[str] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ErgaticWarning)
            yield messages
    finally:
        messages += dict.fromkeys(str(item.message) for item in caught if item.category is ErgaticWarning)
        for message in messages:
            warn(message)
        for item in caught:
            if item.category is not ErgaticWarning:
                warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)


def report_html(
    diagram: Diagram,
    origin: Origin,
    outputs: str | Iterable[str] | None = None,
    sensitivities: bool | None = None,
    progress: Progress | None = None,
) -> str:
    with noted_warnings() as messages:
        found = find(diagram, outputs, sensitivities, progress)
        result = found.result
        parts = {
            "Parameters": list(sections.parameters(found)),
            "Diagram": list(sections.drawings(found)),
            "Results": list(sections.results(found)),
            "Trajectories": [] if result is None else charts(result, found.settled and found.settled.final),
            "Markov chains": list(sections.chains(found)),
            "Sensitivities": list(sections.sensitivities(found)),
        }
    doubts = list(dict.fromkeys([*origin.warnings, *messages]))
    parts = {heading: content for heading, content in parts.items() if content}
    parts["To repeat this run"] = list(_repetition(found, origin, doubts))
    title = diagram.name or (diagram.source.stem if diagram.source else "Untitled diagram")
    alert = tag("a", f"{counted(len(doubts), 'warning')} came with these results.", href="#warnings")
    body = [
        tag("h1", title),
        note(f"Computed by Ergatic {version('ergatic')} on {date.today().isoformat()}"),
        tag("p", diagram.description.strip()),
        tag("p", alert, class_="warning") if doubts else "",
        tag("nav", *(tag("a", heading, href=f"#{_anchor(heading)}") for heading in parts)),
        *(tag("section", tag("h2", heading), *content, id=_anchor(heading)) for heading, content in parts.items()),
    ]
    return _document(title, body, [] if result is None else scripts())


def _anchor(heading: str) -> str:
    return heading.lower().replace(" ", "-")


def _repetition(found: Findings, origin: Origin, doubts: Sequence[str]) -> Iterator[Html]:
    software = [f"{name} {version(name)}" for name in ("ergatic", *_PACKAGES)]
    yield tag("h3", "Version")
    yield tag(
        "p", f"{', '.join(software)}; Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    )
    yield tag("h3", "Settings")
    if (result := found.result) is None:
        yield tag("p", "Nothing in the diagram moves, so it was evaluated once, with no solver.")
    else:
        settings = dataclasses.asdict(result.settings).items()
        shown = [
            (name, f"{value:.15g}" if isinstance(value, float) else str(value))
            for name, value in settings
            if value not in (None, "")
        ]
        yield table(("", ""), shown)
        work = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in result.statistics.items())
        yield note(f"The run took {work}, and recorded {counted(len(result.time), 'row')}.")
    yield tag("h3", "Warnings", id="warnings")
    yield tag("ul", *(tag("li", doubt) for doubt in doubts)) if doubts else tag("p", "None.")
    if origin.checksums:
        yield tag("h3", "Files that were read")
        yield tag("pre", "\n".join(f"SHA-256 {checksum}  {name}" for name, checksum in origin.checksums.items()))
    room = _MOST_TEXT_BYTES
    for index, (name, text) in enumerate(origin.texts.items()):
        yield tag("h3", name if index else "The diagram")
        listing = tag("pre", text, id="" if index else "diagram-text")
        if (size := len(listing.encode())) > room:
            yield note(f"At {size:,} bytes, its text is too long to be shown here. Keep its files with this report.")
            continue
        if not index:
            yield note(
                "It holds every value and setting used. Save it as model.yaml and run: ergatic report model.yaml"
            )
        room -= size
        yield listing


def _document(title: str, body: Iterable[str], programs: Sequence[str]) -> str:
    """Return the page. Its policy lets the browser run these very scripts, and fetch nothing at all."""
    allowed = " ".join(f"'sha256-{b64encode(sha256(program.encode()).digest()).decode()}'" for program in programs)
    allowed = allowed or "'none'"
    policy = f"default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src {allowed}"
    head = [
        Html('<meta charset="utf-8">\n<meta name="viewport" content="width=device-width, initial-scale=1">\n'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n<link rel="icon" href="data:,">\n'),
        tag("title", title),
        tag("style", Html((resources.files(__package__) / "page.css").read_text(encoding="utf-8"))),
    ]
    lines = joined(joined([part, Html("\n")]) for part in (*body, *(tag("script", Html(code)) for code in programs)))
    return f"<!DOCTYPE html>\n{tag('html', tag('head', *head), tag('body', lines), lang='en')}\n"
