"""Makes small changes to the code that decides verdicts, and lists those that no test notices.

Exit status: 0 if every survivor is listed in mutation/harmless.toml; 1 if one is not, or the tests fail unchanged.
"""

import argparse
import json
import os
import sys
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

from mutation.engine import ROOT, Mutant, mutants_of, scratch_copy, survivors_of

Key = tuple[str, str]

_TARGETS = tomllib.loads((ROOT / "mutation/targets.toml").read_text("utf-8"))
_HARMLESS = ROOT / "mutation/harmless.toml"
_CACHE = ROOT / ".mutation_cache"


def main() -> int:
    """Run the mutants that the command line asks for, print the survivors, and return the exit status."""
    options = _options()
    targets = [_TARGETS[name] for name in options.targets or _TARGETS]
    files = [file for target in targets for source in target["sources"] for file in _python_files(source)]
    usual_tests = sorted({path for target in targets for path in target["tests"] if (ROOT / path).exists()})
    tests = options.tests or usual_tests
    if not tests:
        raise SystemExit("none of the tests in mutation/targets.toml exists")
    harmless, killed = _read_harmless(), _read_killed()

    with scratch_copy(files, tests):
        asked = [mutant for file in files for mutant in mutants_of(file) if options.match in mutant.place]
        if not asked:
            raise SystemExit(f"no file or function has {options.match!r} in its name")
        logic = [mutant for mutant in asked if not mutant.is_wording]
        tried = [mutant for mutant in logic if not (options.again and mutant.key in killed)]
        survivors = _run(tried, options.jobs)

    surviving = {mutant.key for mutant in survivors}
    killed = (killed | {mutant.key for mutant in tried}) - surviving
    (_CACHE / "killed.json").write_text(json.dumps(sorted(killed)), "utf-8")

    unlisted = [mutant for mutant in survivors if mutant.key not in harmless]
    _print_survivors(unlisted)
    covered = {file.as_posix() for file in files}
    for place, change in sorted(harmless - surviving):
        if place.partition(":")[0] in covered and options.match in place:
            print(f"listed as harmless, but no longer a survivor: {place}: {change}")
    print(
        f"{len(asked)} mutants: {len(asked) - len(logic)} of wording left out, "
        f"{len(logic) - len(tried)} killed earlier, {len(tried) - len(survivors)} killed, "
        f"{len(survivors) - len(unlisted)} harmless, {len(unlisted)} SURVIVED"
    )
    return 1 if unlisted else 0


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m mutation", description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"any of {', '.join(_TARGETS)}; by default, all")
    parser.add_argument("--match", default="", help="only where this text is part of `path/file.py:Class.function`")
    parser.add_argument("--again", action="store_true", help="pass over the mutants that an earlier run killed")
    parser.add_argument("--tests", nargs="+", help="run these files or folders in place of the targets' own")
    parser.add_argument("--jobs", type=int, default=1, help="how many mutants to try at once")
    options = parser.parse_args()
    if unknown := sorted(set(options.targets) - set(_TARGETS)):
        parser.error(f"no target {unknown[0]!r}; use any of {', '.join(_TARGETS)}")
    return options


def _python_files(source: str) -> list[Path]:
    path = ROOT / source
    files = sorted(path.rglob("*.py")) if path.is_dir() else [path]
    if not path.exists():
        raise SystemExit(f"mutation/targets.toml: {source} does not exist")
    return [file.relative_to(ROOT) for file in files]


def _read_harmless() -> set[Key]:
    keys = set()
    for place, reasons in tomllib.loads(_HARMLESS.read_text("utf-8")).items():
        for change, reason in reasons.items():
            if not reason.strip():
                raise SystemExit(f"mutation/harmless.toml: {place}: {change}: needs a reason")
            keys.add((place, change))
    return keys


def _read_killed() -> set[Key]:
    _CACHE.mkdir(exist_ok=True)
    file = _CACHE / "killed.json"
    return {(place, change) for place, change in json.loads(file.read_text("utf-8"))} if file.exists() else set()


def _run(mutants: Sequence[Mutant], jobs: int) -> list[Mutant]:
    if not mutants:
        return []
    log = _CACHE / "mutmut.log"
    print(f"trying {len(mutants)} mutants; mutmut's progress and errors go to {log}", file=sys.stderr)
    with _output_to(log):
        return survivors_of(mutants, jobs)


@contextmanager
def _output_to(file: Path) -> Iterator[None]:
    """Divert the process's own standard output, since mutmut writes past `sys.stdout`."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with file.open("wb") as stream:
            os.dup2(stream.fileno(), 1)
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def _print_survivors(survivors: Sequence[Mutant]) -> None:
    """Print them as harmless.toml holds them, with the reasons left empty."""
    for place, mutants in groupby(survivors, key=lambda mutant: mutant.place):
        print(f"[{json.dumps(place)}]")
        for mutant in mutants:
            print(f'{json.dumps(mutant.change)} = ""')
        print()


if __name__ == "__main__":
    sys.exit(main())
