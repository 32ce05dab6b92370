"""A run as JUnit XML. A missed limit is a `failure`; whatever the bench did wrong or left undone is an `error`."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from xml.sax.saxutils import escape, quoteattr

from hil.campaign import Run, RunInfo, ShotResult, Verdict
from hil.report.wording import parameters_text, remarks, shot_text

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TAGS = {Verdict.FAIL: "failure", Verdict.ERROR: "error"}
_CHUNK = 1 << 16


@dataclass(frozen=True)
class _TestCase:
    group: str
    name: str
    verdict: Verdict
    message: str
    details: str = ""
    remarks: Sequence[str] = ()


def junit_chunks(run: Run) -> Iterator[str]:
    """Give `run` as JUnit XML, in pieces. Raises `InputError` if it cannot be read."""
    info, counts = run.info, Counter[Verdict]()
    # The counts come first in the file, so the cases wait on disk: they agree even while the run grows.
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as cases:
        for case in _cases(run, info):
            counts[case.verdict] += 1
            cases.write(_case_xml(info.name, case))
        yield _head(info, counts)
        cases.seek(0)
        yield from iter(lambda: cases.read(_CHUNK), "")
    yield "    <system-out>"
    yield from (f"{escape(_legal(line))}\n" for line in _suite_remarks(run, info))
    yield "</system-out>\n  </testsuite>\n</testsuites>\n"


def _cases(run: Run, info: RunInfo) -> Iterator[_TestCase]:
    shots = 0
    for result in run.results():
        shots += 1
        if _is_a_case(result, info):
            group = str(result.parameters.get("fault_type") or "shots")
            name = f"shot {result.number}: {shot_text(result.name, result.parameters)}"
            yield _TestCase(group, name, result.verdict, result.reason, _details(result), remarks(result))
    for flip in info.flips:
        yield _TestCase("search", f"{flip.axis} for {parameters_text(flip.parameters)}", flip.verdict, flip.message)
    if info.status != "complete" or not shots:
        message = f"{info.status} with {shots} of {info.planned} shots" + (f": {info.note}" if info.note else "")
        yield _TestCase("run", "every shot is fired", Verdict.ERROR, message)
    if damage := run.damage():
        yield _TestCase("run", "the stored run is whole", Verdict.ERROR, "; ".join(damage))


def _is_a_case(result: ShotResult, info: RunInfo) -> bool:
    """A search fails shots on purpose, so its cases are its flips and the shots that the bench spoiled."""
    return not info.campaign.get("search") or result.verdict == Verdict.ERROR


def _suite_remarks(run: Run, info: RunInfo) -> Iterator[str]:
    """What belongs to no case: the kind of bench, the preflight's warnings, and the remarks on a search's shots."""
    if info.simulated:
        yield "The bench was simulated: nothing here was measured on a real relay."
    for finding in info.findings:
        if finding.get("severity") == "warning":
            yield f"Warning of the preflight: {finding.get('subject')}: {finding.get('seen')}"
    if info.campaign.get("search"):
        for result in run.results():
            if not _is_a_case(result, info):
                yield from (f"Shot {result.number}: {line}" for line in remarks(result))


def _details(result: ShotResult) -> str:
    if result.verdict == Verdict.PASS:
        return ""
    return "\n".join(
        f"{'ok' if check.passed else 'MISSED'} {f'{check.name} {check.subject}'.strip()}: {check.message}"
        for check in result.checks
    )


def _head(info: RunInfo, counts: Counter[Verdict]) -> str:
    totals = {"name": info.name, "tests": counts.total()}
    totals |= {"failures": counts[Verdict.FAIL], "errors": counts[Verdict.ERROR]}
    totals["time"] = f"{(info.ended - info.started).total_seconds() if info.ended else 0:.3f}"
    properties = {"bench": info.bench, "simulated": str(info.simulated).lower(), "relay-hil": info.release}
    properties |= {f"firmware of {relay.name}": relay.firmware for relay in info.relays}
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f"<testsuites{_attributes(**totals)}>",
        f"  <testsuite{_attributes(**totals, skipped=0, timestamp=f'{info.started:%Y-%m-%dT%H:%M:%S}')}>",
        "    <properties>",
        *(f"      <property{_attributes(name=name, value=value)}/>" for name, value in properties.items()),
        "    </properties>\n",
    ]
    return "\n".join(lines)


def _case_xml(suite: str, case: _TestCase) -> str:
    opening = f"    <testcase{_attributes(classname=f'{suite}.{case.group}', name=case.name)}"
    children, output = [], list(case.remarks)
    if tag := _TAGS.get(case.verdict):
        text = escape(_legal(case.details or case.message))
        children.append(f"<{tag}{_attributes(message=case.message, type=case.verdict)}>{text}</{tag}>")
    elif case.message:
        output.insert(0, case.message)
    if output:
        text = escape(_legal("\n".join(output)))
        children.append(f"<system-out>{text}</system-out>")
    if not children:
        return f"{opening}/>\n"
    return f"{opening}>\n" + "".join(f"      {child}\n" for child in children) + "    </testcase>\n"


def _attributes(**values: object) -> str:
    return "".join(f" {name}={quoteattr(_legal(str(value)))}" for name, value in values.items())


def _legal(text: str) -> str:
    """XML cannot hold most control characters, even as references."""
    return _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text)
