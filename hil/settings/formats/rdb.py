"""AcSELerator databases: OLE2 containers with each relay's text files under `Relays/<name>/`."""

import io
import struct
from pathlib import Path

from hil.common import InputError
from hil.common.config import suggest

SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


def relay_files(data: bytes, path: Path, relay: str | None) -> tuple[str, dict[str, bytes]]:
    """Gives the name of the chosen relay in the database `data`, and its `set_*` files by name.

    Raises `InputError`, naming `path`, if the database is damaged, or holds several relays and `relay` names none.
    """
    import olefile

    # The reader trusts these sector sizes and counts, and would allocate by them.
    if len(data) < 512 or not _is_plausible(data):
        raise InputError("a damaged database: its header is wrong", path)
    try:
        with olefile.OleFileIO(io.BytesIO(data), raise_defects=olefile.DEFECT_INCORRECT) as database:
            streams = [
                parts
                for parts in database.listdir()
                if len(parts) == 3 and parts[0].lower() == "relays" and parts[2].lower().startswith("set_")
            ]
            chosen = _choose(sorted({parts[1] for parts in streams}), relay, path)
            streams = [parts for parts in streams if parts[1] == chosen]
            if sum(database.get_size(parts) for parts in streams) > len(data):
                raise InputError("a damaged database: its files are larger than itself", path)
            return chosen, {parts[2]: database.openstream(parts).read() for parts in streams}
    except InputError:
        raise
    except (OSError, ValueError, IndexError, OverflowError, RecursionError, struct.error) as error:
        raise InputError(f"a damaged database ({error})", path) from None


def _is_plausible(data: bytes) -> bool:
    shift, mini_shift = struct.unpack_from("<HH", data, 30)
    counts = [struct.unpack_from("<I", data, offset)[0] for offset in (44, 64, 72)]
    return shift in (9, 12) and mini_shift == 6 and max(counts) <= len(data) >> shift


def _choose(names: list[str], relay: str | None, path: Path) -> str:
    if not names:
        raise InputError("not an AcSELerator database, or one with no relay in it", path)
    if relay is None:
        if len(names) > 1:
            listed = ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "")
            raise InputError(f"holds {len(names)} relays; choose one with --relay: {listed}", path)
        return names[0]
    for name in names:
        if name.lower() == relay.lower():
            return name
    raise InputError(f"holds no relay {relay!r:.60}; {suggest(relay, names)}", path)
