"""Drives mutmut in a copy of the repository. No other module but `operators` knows mutmut's insides."""

import ast
import json
import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path

from mutation import operators
from mutation.source import describe_change, only_wording_differs, undecorated

ROOT = Path(__file__).resolve().parents[1]

_DATA_FOLDERS = ["config", "relay_settings", "rscad_models"]
_NOTICED = {"killed", "timeout"}
_ORIGINAL = "__mutmut_orig"


@dataclass(frozen=True)
class Mutant:
    """One small change to one function."""

    name: str
    """mutmut's name for it, which any edit of the function may renumber."""
    file: Path
    function: str
    """As `name` or `Class.name`."""
    change: str
    is_wording: bool

    @property
    def place(self) -> str:
        """Return the file and the function, as `hil/module.py:Class.name`."""
        return f"{self.file.as_posix()}:{self.function}"

    @property
    def key(self) -> tuple[str, str]:
        """Return what identifies it for as long as its own line stays as it is."""
        return self.place, self.change


@contextmanager
def scratch_copy(files: Sequence[Path], tests: Sequence[str]) -> Iterator[None]:
    """Work in a temporary copy of the repository, set up to mutate `files` and run `tests` without outside data."""
    with tempfile.TemporaryDirectory(prefix="hil-mutate-") as name, chdir(name):
        for folder in ("hil", "tests", *_DATA_FOLDERS):
            shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("__pycache__"))
        for file in files:
            file.write_text(undecorated(file.read_text("utf-8")), "utf-8")
        settings = {
            "source_paths": ["hil"],
            "only_mutate": [str(file) for file in files],
            "also_copy": _DATA_FOLDERS,
            "pytest_add_cli_args_test_selection": list(tests),
            "disable_mutation_types": ["string.lower", "string.upper"],  # "string.wrap" changes the same texts
            "use_git_change_detection": False,
        }
        table = "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
        project = (ROOT / "pyproject.toml").read_text("utf-8")
        Path("pyproject.toml").write_text(f"{project}\n[tool.mutmut]\n{table}", "utf-8")
        Path("no-data").mkdir()
        os.environ["HIL_TEST_DATA"] = str(Path("no-data").resolve())
        os.environ["PYTHONPATH"] = str(Path("mutants").resolve())  # for the processes that tests start
        sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != ROOT]
        operators.register()
        yield


def mutants_of(file: Path) -> list[Mutant]:
    """Return every mutant of one file of the scratch copy."""
    from mutmut.mutation.file_mutation import mutate_file_contents
    from mutmut.utils.format_utils import get_mutant_name, orig_function_and_class_names_from_key

    mutated = mutate_file_contents(str(file), file.read_text("utf-8"))
    functions = {}
    for node in ast.walk(ast.parse(mutated.code)):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and "__mutmut_" in node.name:
            functions[node.name] = node
            node.name = "function"

    mutants, seen = [], Counter[tuple[str, str]]()
    for short_name in mutated.mutant_names:
        name = get_mutant_name(file, short_name)
        function = ".".join(filter(None, reversed(orig_function_and_class_names_from_key(name))))
        original, mutant = functions[short_name.rpartition("__mutmut_")[0] + _ORIGINAL], functions[short_name]
        change = describe_change(original, mutant)
        seen[function, change] += 1
        if seen[function, change] > 1:
            change += f" #{seen[function, change]}"
        mutants.append(Mutant(name, file, function, change, only_wording_differs(original, mutant)))
    return mutants


def survivors_of(mutants: Sequence[Mutant], jobs: int) -> list[Mutant]:
    """Run the tests against each mutant, and return those that no test failed or hung on.

    Raises:
        SystemExit: The tests fail without any mutant, or the run was interrupted.
    """
    from mutmut.__main__ import cli
    from mutmut.mutation.data import SourceFileMutationData
    from mutmut.stats import status_by_exit_code

    cli(["run", "--max-children", str(jobs), *(mutant.name for mutant in mutants)], standalone_mode=False)
    exit_codes = {}
    for file in {mutant.file for mutant in mutants}:
        results = SourceFileMutationData(path=file)
        results.load()
        exit_codes |= results.exit_code_by_key
    if any(exit_codes[mutant.name] is None for mutant in mutants):
        raise SystemExit("the run ended before every mutant was tried")
    return [mutant for mutant in mutants if status_by_exit_code[exit_codes[mutant.name]] not in _NOTICED]
