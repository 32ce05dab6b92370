"""The benches, campaigns, lines, studies, settings and RSCAD cases that travel with the package."""

import os
from pathlib import Path

from hil.common.config import suggest
from hil.common.errors import InputError
from hil.common.files import write_output

FOLDERS = ("config", "relay_settings", "rscad_models")


def shipped_root() -> Path:
    """Returns the folder that holds `FOLDERS`: inside an installed wheel, or the top of a checkout."""
    package = Path(__file__).resolve().parent.parent
    return package / "_shipped" if (package / "_shipped").is_dir() else package.parent


def shipped_names(kind: str) -> list[str]:
    """Lists the names of the shipped files of one `kind`, which is a folder of `config/`."""
    return sorted(path.stem for path in (shipped_root() / "config" / kind).glob("*.toml"))


def resolve(kind: str, name: str | Path, beside: Path | None = None) -> Path:
    """Finds the file that `name` means: a path, else a copy made by `hil init`, else a shipped file.

    `kind` is a folder of `config/`. `beside` is the folder of the file that gives the name; without it, the working
    folder is used. Raises `InputError` if there is no such file.
    """
    folder = beside or Path()
    text = str(name)
    candidates = [folder / text]
    bare = Path(text).name == text and not Path(text).suffix
    if bare:
        roots = [folder / "config", *([folder / ".."] if beside else []), shipped_root() / "config"]
        candidates += [root / kind / f"{text}.toml" for root in roots]
    for candidate in candidates:
        try:
            if candidate.is_file():
                return candidate
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror})", f"{text:.200}") from None
    if bare:
        raise InputError(f"no such file, and not one of the shipped {kind}; {suggest(text, shipped_names(kind))}", text)
    raise InputError("no such file", candidates[0])


def copy_shipped(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copies every shipped file that `folder` lacks into it.

    Returns the files that were copied, and those that were there and were kept. Raises `InputError` if one cannot be
    written.
    """
    root = shipped_root()
    copied, kept = [], []
    for source in sorted(path for name in FOLDERS for path in (root / name).rglob("*") if path.is_file()):
        target = folder / source.relative_to(root)
        if os.path.lexists(target):
            kept.append(target)
        else:
            write_output(target, source.read_bytes())
            copied.append(target)
    return copied, kept
