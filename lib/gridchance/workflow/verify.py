"""Comparing a run's verdicts and metrics with those of the reference run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from gridchance.errors import InputError, listing
from gridchance.files import replacing, workspace_root
from gridchance.workflow.notebooks import template_folder
from gridchance.workflow.parameters import present_parameters
from gridchance.workflow.summaries import read_summary, summarised_studies


@dataclass(frozen=True)
class Comparison:
    """How many findings of a study were compared, those that differ, and notes that may say why."""

    study: str
    compared: int
    differences: list[str]
    notes: list[str]

    def __str__(self) -> str:
        outcome = "DIFFERS" if self.differences else f"agrees in {self.compared} findings"
        notes = [f"Note: {note}" for note in self.notes]
        return "\n    ".join([f"{self.study}: {outcome}", *self.differences, *notes])


def verify_run(results: Path, reference: Path | None = None, studies: Sequence[str] = ()) -> list[Comparison]:
    """Compare the named studies, or all that the reference holds.

    The reference is a folder of summaries: by default the workspace's `reference`, or else the package's.
    """
    own = workspace_root() / "reference"
    reference = reference or (own if summarised_studies(own) else template_folder() / "reference")
    known = summarised_studies(reference)
    if not known or set(studies) - set(known):
        raise InputError(
            f"{reference} has no reference for {listing(sorted(set(studies) - set(known))) or 'any study'}. "
            "`gridchance verify --accept` makes a finished run the reference."
        )
    if results.resolve() == reference.resolve():
        raise InputError(f"{results} is both the run and the reference. Name two folders.")
    return [_compare(name, results, reference) for name in studies or known]


def accept_run(results: Path, reference: Path, studies: Sequence[str] = ()) -> list[str]:
    """Make the summaries of the named studies, or of all that have one, the reference."""
    studies = list(studies) or summarised_studies(results)
    if not studies:
        raise InputError(f"There are no results in {results}. Run a study first.")
    for name in studies:
        read_summary(results, name)
    for name in studies:
        with replacing(reference / f"{name}.json") as draft:
            draft.write_bytes((results / f"{name}.json").read_bytes())
    return studies


def _compare(name: str, results: Path, reference: Path) -> Comparison:
    expected = read_summary(reference, name)
    try:
        found = read_summary(results, name)
    except InputError as error:
        return Comparison(name, 0, [str(error)], [])
    now, then = _outcomes(found), _outcomes(expected)
    differences = [
        f"{text}: {now.get(text, 'absent')}, but the reference has {then.get(text, 'none')}"
        for text in then | now
        if now.get(text) != then.get(text)
    ]
    for metric, tolerance in expected["tolerances"].items():
        value = found["metrics"].get(metric, "absent")
        differences += _beyond(metric, value, expected["metrics"][metric], **tolerance)
    compared = len(then) + len(expected["tolerances"])
    if not compared:
        differences.append("The reference has no verdict, and no metric with a tolerance, to compare with.")
    return Comparison(name, compared, differences, list(_notes(name, found, expected)))


def _outcomes(summary: Mapping[str, list[dict[str, str]]]) -> dict[str, str]:
    """Each claim's verdict, and each answer to a question of our own."""
    verdicts = {f"“{claim['claim']}”": claim["verdict"] for claim in summary["claims"]}
    return verdicts | {f"“{q['question']}”": q["answer"] for q in summary["questions"] if q["answer"]}


def _beyond(name: str, value: object, expected: object, relative: float, absolute: float) -> Iterator[str]:
    """A line for each part of a metric that is out of tolerance. What is no number must be equal."""
    if isinstance(value, list) and isinstance(expected, list):
        value, expected = dict(enumerate(value)), dict(enumerate(expected))
    if isinstance(value, dict) and isinstance(expected, dict) and value.keys() == expected.keys():
        for key in expected:
            yield from _beyond(f"{name}[{key}]", value[key], expected[key], relative, absolute)
    elif isinstance(value, int | float) and isinstance(expected, int | float):
        allowed = absolute + relative * abs(expected)
        if not abs(value - expected) <= allowed:
            yield f"{name}: {value:.6g}, but the reference has {expected:.6g} ± {allowed:.3g}"
    elif value != expected:
        yield f"{name}: {value}, but the reference has {expected}"


def _notes(study: str, found: Mapping[str, dict], expected: Mapping[str, dict]) -> Iterator[str]:
    now, then = (present_parameters(study, summary["parameters"]) for summary in (found, expected))
    for name, value in now.items():
        if value != then.get(name, value):
            yield f"{name} is {value!r}, and was {then[name]!r} in the reference."
    if unchecked := sorted((found["metrics"] | expected["metrics"]).keys() - expected["tolerances"]):
        yield f"the reference has no tolerance for {listing(unchecked)}."
    for warning in found["warnings"]:
        yield f"the run warned: {warning}"
