"""A paper's claims beside our measurements."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

VERDICTS = ("reproduced", "repaired", "not reproduced")


@dataclass(frozen=True)
class Claim:
    """What a paper says, the figure it gives, the figure we measured, and one of `VERDICTS`."""

    claim: str
    paper: str
    ours: str
    verdict: str


def markdown_text(text: object) -> str:
    """Escape text so that Markdown, HTML and MathJax all leave it as it is."""
    return re.sub(r"[\\`*_\[\]<>|$&]", lambda sign: f"\\{sign[0]}", " ".join(str(text).split()))


def claims_table(claims: Iterable[Claim]) -> str:
    """The claims as a Markdown table."""
    rows = [
        f"| {markdown_text(c.claim)} | {markdown_text(c.paper)} | {markdown_text(c.ours)} | **{c.verdict}** |"
        for c in claims
    ]
    return "\n".join(["| Claim | Paper | Ours | Verdict |", "|:--|:--|:--|:--|", *rows])
