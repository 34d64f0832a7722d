"""The first and last cells of every study: check its parameters, then record its claims and result."""

import json
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, cast

import xarray as xr
from IPython.display import Markdown

from gridchance.errors import GridchanceWarning, InputError
from gridchance.executors import open_executor
from gridchance.files import check_writable, replacing
from gridchance.markup import markdown_text
from gridchance.released import renamed
from gridchance.results import save_result
from gridchance.workflow.claims import Claim, Paper, Question, findings
from gridchance.workflow.folders import standard_folders
from gridchance.workflow.parameters import (
    aliases,
    check_parameters,
    check_range,
    declared_parameters,
    join_moment,
)
from gridchance.workflow.summaries import read_summary as read_summary

# These say where a study runs, not what it finds, so they stay out of its result.
_PLACEMENT = ("output_dir", "workers", "scheduler")


@dataclass
class Study:
    """A running study: its checked parameters, its output folder, and what it has found so far."""

    name: str
    parameters: dict[str, Any]
    folder: Path
    claims: dict[str, Claim] = field(default_factory=dict)
    timings: dict[str, float] = field(default_factory=dict)
    papers: dict[str, Paper] = field(default_factory=dict)
    questions: dict[str, Question] = field(default_factory=dict)
    metrics: dict[str, object] = field(default_factory=dict)
    tolerances: dict[str, dict[str, float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)
    _opened: ExitStack = field(default_factory=ExitStack, init=False, repr=False, compare=False)

    @property
    def executor(self) -> Executor:
        """Where the parameters `workers` and `scheduler` send parallel work.

        Local workers are kept from one use to the next. A cluster stays connected until the study is saved.
        """
        workers, scheduler = self.parameters.get("workers", 0), self.parameters.get("scheduler", "")
        return self._opened.enter_context(open_executor(workers, scheduler))

    @property
    def first_moment(self) -> str:
        """The parameters `day` and `start` as one date and time, or empty if neither is set."""
        return join_moment(self.parameters["day"], self.parameters["start"])

    def require(
        self, *names: str, least: float = -math.inf, above: float = -math.inf, below: float = math.inf
    ) -> None:
        """Refuse parameters that lie out of range, before any long work. A list needs a value or more."""
        for name in names:
            check_range(name, self.parameters[name], least=least, above=above, below=below)

    def answer(self, *sentences: str) -> Markdown:
        """Record and show the study's answer, in plain text. It heads the page, and the command prints it."""
        self.sentences = [" ".join(sentence.split()) for sentence in sentences if sentence]
        return Markdown("\n".join(f"- {markdown_text(sentence)}" for sentence in self.sentences))

    def cite(self, citation: str, *, version: str) -> None:
        """Name a paper whose claims are judged, by authors and title, and the version that was read."""
        self.papers[citation] = Paper(citation, version)

    def claim(
        self,
        claim: str,
        *,
        paper: str,
        ours: str,
        holds: object,
        holds_repaired: object = False,
        where: str = "",
        untested: str = "",
    ) -> None:
        """Record a claim: reproduced if it `holds` as printed, repaired if only after a correction.

        `where` is its place in the paper. `untested` is the reason, if any, why this run cannot decide it.
        """
        if untested:
            self.not_tested(claim, paper=paper, where=where, why=untested)
        else:
            verdict = "reproduced" if holds else "repaired" if holds_repaired else "not reproduced"
            self.claims[claim] = Claim(claim, paper, ours, verdict, where)

    def not_tested(self, claim: str, *, paper: str, where: str, why: str) -> None:
        """Record a claim that this run cannot decide."""
        self.claims[claim] = Claim(claim, paper, why, "not tested", where)

    def question(self, question: str, *, ours: str, answer: object = None) -> None:
        """Record a question of our own, outside the count. Without an `answer`, `ours` is all there is."""
        word = "" if answer is None else "yes" if answer else "no"
        self.questions[question] = Question(question, ours, word)

    def metric(self, name: str, value: object, *, relative: float = 0.0, absolute: float = 0.0) -> None:
        """Record a metric, which another seed or machine may move by `absolute + relative * |value|`."""
        self.metrics[name] = value
        self.tolerances[name] = {"relative": relative, "absolute": absolute}

    def show_claims(self) -> Markdown:
        """The papers, claims and questions recorded so far."""
        return Markdown(findings(self.papers.values(), self.claims.values(), self.questions.values()))

    @contextmanager
    def timed(self, label: str) -> Iterator[None]:
        """Record the block's seconds. They go into a file of their own, on which no stage depends."""
        start = time.perf_counter()
        yield
        self.timings[label] = time.perf_counter() - start

    @property
    def _settings(self) -> dict[str, object]:
        return {name: value for name, value in self.parameters.items() if name not in _PLACEMENT}

    def label(self, result: xr.Dataset, *, solver: str, data_source: str) -> xr.Dataset:
        """The result with its provenance. `data_source` says: measured, modelled or synthetic."""
        return result.assign_attrs(
            study=self.name,
            parameters=json.dumps(self._settings),
            seed=self.parameters["seed"],
            solver=solver,
            data_source=data_source,
        )

    def save(self, result: xr.Dataset, metrics: Mapping[str, object] | None = None) -> None:
        """Write `NAME.nc`, `NAME.json` and `NAME.timings.json`. All are drafted before any is renamed.

        `metrics` adds figures that have no tolerance, and that `gridchance verify` does not compare.
        """
        result = result.assign_attrs(warnings=json.dumps(self.warnings, ensure_ascii=False))
        summary = {
            "study": self.name,
            "answer": self.sentences,
            "data_source": result.attrs["data_source"],
            "parameters": _plain(self._settings),
            "metrics": _plain({**self.metrics, **(metrics or {})}),
            "tolerances": _plain(self.tolerances),
            "papers": [asdict(paper) for paper in self.papers.values()],
            "claims": [asdict(claim) for claim in self.claims.values()],
            "questions": [asdict(question) for question in self.questions.values()],
            "warnings": self.warnings,
        }
        with (
            replacing(self.folder / f"{self.name}.json") as summary_file,
            replacing(self.folder / f"{self.name}.timings.json") as timings_file,
        ):
            for file, content in (summary_file, summary), (timings_file, _plain(self.timings)):
                file.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
            save_result(result, self.folder / f"{self.name}.nc")
        self._opened.close()


class _WarningLog:
    """Stands in for `warnings.showwarning`: keeps and prints each GridchanceWarning once."""

    def __init__(self, messages: list[str]) -> None:
        self.messages = messages
        shown = warnings.showwarning
        self.show_other: Callable[..., None] = shown.show_other if isinstance(shown, _WarningLog) else shown

    def __call__(
        self, message: Warning | str, category: type[Warning], *place: object, **more: object
    ) -> None:
        if not issubclass(category, GridchanceWarning):
            self.show_other(message, category, *place, **more)
        elif str(message) not in self.messages:
            self.messages.append(str(message))
            print(f"Warning: {message}", file=sys.stderr, flush=True)


def start_study(name: str, namespace: dict[str, object]) -> Study:
    """Check a notebook's parameters, given its `globals()`, and put them back in their defaults' types.

    papermill only warns about a misspelt name, and delivers `1e-5`, `false` and lists as text. The
    parameters cell and papermill's injected cell are found in the kernel's history of executed cells.
    From here on, the study records each GridchanceWarning of this process.
    """
    injected: dict[str, Any] = {}
    for cell in reversed(cast(list[str], namespace.get("In", []))):
        try:
            declared = declared_parameters(cell, name)
        except SyntaxError:
            continue
        if cell.startswith("# Parameters\n"):
            injected = declared | injected
        elif "output_dir" in declared and declared["output_dir"].default is not None:
            break
    else:
        raise InputError("Run the notebook's parameters cell first. It must set output_dir to plain text.")
    given = renamed({key: namespace[key] for key in injected}, aliases(declared))
    parameters = check_parameters(declared, {key: namespace[key] for key in declared} | given)
    if parameters.get("seed", 0) < 0:
        raise InputError(f"Parameter seed must not be negative, but it is {parameters['seed']}.")
    namespace.update(parameters)
    study = Study(name, parameters, standard_folders(parameters["output_dir"]).results)
    check_writable(study.folder)
    # Python would show a warning only once in a kernel's life, and a second run would miss it.
    warnings.simplefilter("always", GridchanceWarning, append=True)
    warnings.showwarning = _WarningLog(study.warnings)
    return study


def _plain(value: Any) -> Any:
    """JSON's own types, with nine significant digits and null for what is not finite."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, xr.DataArray):
        value = value.values
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.9g}") if math.isfinite(value) else None
    return value
