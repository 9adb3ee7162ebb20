"""The one grader, which turns findings into a verdict and its advice."""

import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Literal

import attrs
import numpy as np

from goceframes.errors import InputError
from goceframes.quality import Finding, Findings
from goceframes.reports.advice import ADVICE, CAUSES, ROBUST
from goceframes.units import scalar

Grade = Literal["good", "mixed", "doubtful", "unchecked", "unusable"]

GOOD_SHARE = 0.99
"""The least share of good epochs in what is called good. Ordinary edges do not count."""
USUAL_EDGE = 1200.0
"""The most seconds of `arc_edge` at one end of sound data: a little over what our chains flag."""
_USUAL_SIGMA0 = 13e-6
"""Radians: the combiners' default."""
_MOST_OF_A_KIND = 8


@attrs.frozen(kw_only=True)
class Verdict:
    """How far a product can be trusted, in sentences.

    Attributes:
        grade: One word for programs.
        summary: How much is good.
        problems: What went wrong and when, the weightiest first.
        advice: What to do. Code stands between backticks.
        notes: What is no fault but worth knowing, and what the checks cannot see.
    """

    grade: Grade
    summary: str
    problems: Sequence[str] = ()
    advice: Sequence[str] = ()
    notes: Sequence[str] = ()

    def parts(self) -> dict[str, Sequence[str]]:
        """The lists that are not empty, under their headings."""
        lists = {
            "What went wrong": self.problems,
            "What to do": self.advice,
            "Worth knowing": self.notes,
        }
        return {heading: items for heading, items in lists.items() if items}

    def lines(self) -> Iterator[str]:
        """The verdict for a terminal."""
        yield f"{self.grade.capitalize()}. {self.summary}"
        for heading, items in self.parts().items():
            yield f"{heading}:"
            yield from (f"  - {item}" for item in items)


@attrs.frozen(kw_only=True)
class Tally:
    """The counts of epochs that a grade rests on.

    Attributes:
        total: All epochs, with those that are missing.
        good: Those that are valid and have no flag.
        edges: Those that are flagged only because the data begin or end near them.
        checked: Whether all went through a chain that sets flags.
        complete: Whether nothing else is lacking, such as a whole day.
    """

    total: float
    good: float
    edges: float = 0
    checked: bool = True
    complete: bool = True


def grade_of(findings: Findings, tally: Tally) -> Grade:
    """The first grade that applies, from the worst to the best."""
    if not tally.good and (tally.total or tally.checked):
        return "unusable"
    if findings.where(level="doubt"):
        return "doubtful"
    if not tally.checked:
        return "unchecked"
    is_whole = tally.complete and tally.good >= GOOD_SHARE * (tally.total - tally.edges)
    return "good" if is_whole else "mixed"


def verdict_of(
    findings: Findings,
    tally: Tally,
    *,
    summary: Callable[[Grade], str],
    extent: Callable[[Findings], str],
    advice: Sequence[str] = (),
) -> Verdict:
    """The verdict on a file or a run.

    A finding is a problem if it is a warning or a doubt, or if the data were changed for it.
    Otherwise it is a note. Those without a text are summed up by their kind.

    Args:
        findings: All that is known.
        tally: How many epochs are good.
        summary: Gives the first sentence for a grade.
        extent: Says how many epochs some findings of one kind have, and when.
        advice: What to do in any case. It comes after the remedies for doubts.
    """
    grade, entries = grade_of(findings, tally), list(_entries(findings, extent))
    is_problem = [one.level != "info" or one.action != "noted" for one in entries]
    problems = [one for one, bad in zip(entries, is_problem, strict=True) if bad]
    problems.sort(key=lambda one: (one.level != "doubt", -one.count * (one.kind in CAUSES)))
    notes = [one for one, bad in zip(entries, is_problem, strict=True) if not bad]

    remedies = [ADVICE.get(one.kind, "") for one in problems if one.level == "doubt"]
    if problems and findings.where(kind="small_spikes"):
        remedies.insert(0 if findings.where(kind="trace_jump") else len(remedies), ROBUST)
    remedies += advice
    remedies += [ADVICE.get(one.kind, "") for one in (*problems, *notes) if _needs_advice(one)]
    if grade == "good" and tally.good == tally.total:
        remedies.insert(
            0, "Read the warnings before you use it." if problems else "Use it as it is."
        )
    return Verdict(
        grade=grade,
        summary=summary(grade),
        problems=tuple(map(_sentence, problems)),
        advice=tuple(dict.fromkeys(filter(None, remedies))),
        notes=tuple(map(_sentence, notes)),
    )


def _needs_advice(finding: Finding) -> bool:
    return not finding.size <= finding.limit  # a figure within its limit needs none


def _entries(findings: Findings, extent: Callable[[Findings], str]) -> Iterator[Finding]:
    """A finding for each sentence of the verdict."""
    for kind in dict.fromkeys(findings.column("kind")):
        own = findings.where(kind=kind)
        texts, firsts = np.unique(own.column("text"), return_index=True)
        told, spans = [own[int(n)] for n in sorted(firsts[texts != ""])], own.where(text="")
        yield from told[:_MOST_OF_A_KIND]
        if (more := len(told) - _MOST_OF_A_KIND) > 0:
            yield attrs.evolve(told[-1], text=f"the findings hold {more:,} more of the kind {kind}")
        for sensor in dict.fromkeys(spans.column("sensor")):
            alike = spans.where(sensor=sensor)
            worst = (alike.where(level="doubt") or alike.where(level="warning") or alike)[0]
            name = f"{kind} of {sensor}" if sensor else kind
            cause = f"{CAUSES[kind]} ({name})" if kind in CAUSES else f"Found as {name}"
            count = int(alike.column("count").sum())
            yield attrs.evolve(worst, text=f"{cause}: {extent(alike)}", count=count)


def _sentence(finding: Finding) -> str:
    if finding.kind == "warning" or finding.kind.startswith(
        "input_"
    ):  # it may start with a file's name
        return f"The processing warned: {finding.text}."
    return f"{finding.text[:1].upper()}{finding.text[1:].removesuffix('.')}."


def expected_sigma0(settings: object) -> float:
    """The trackers' noise in radians that the text of a settings file expects."""
    with suppress(tomllib.TOMLDecodeError, InputError, TypeError, AttributeError):
        tables = tomllib.loads(str(settings))
        trackers = tables.get("star_trackers") or tables.get("spacecraft", {}).get("star_trackers")
        trackers = trackers.get("_tuple") if isinstance(trackers, dict) else trackers
        stated = [one.get("noise") for one in trackers or ()]
        levels = [*stated, tables.get("combiner", {}).get("sigma0")]
        return max([scalar(x, "rad") for x in levels if isinstance(x, str)] or [_USUAL_SIGMA0])
    return _USUAL_SIGMA0
