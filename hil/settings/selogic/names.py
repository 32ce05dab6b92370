"""What the name of a bit says, where no step writes it: that it is off, or that it is another model's."""

import re

from hil.settings.model import Settings
from hil.settings.overcurrent import is_751
from hil.settings.selogic.group import Group

SWITCH = re.compile(r"[LR]B\d+")
"""A local or a remote bit. No settings file holds its state."""

_OVERCURRENT = re.compile(r"(50|51|67)[PNGQABC]\d?[TP]?")
_MOMENTARY = re.compile(r"OC|CC|TRGTR|PB\d+(_PUL)?")
"""Commands and pushbuttons, which nobody uses during a shot."""
_OFF_UNLESS_READ = re.compile(
    r"(50|51)[PNGQABC]\d?[TPR]?|67[PNGQ]\d?[TP]?|50(AB|BC|CA)\d|3P(27|59)|(27|59)([ABC][12]|(AB|BC|CA)2?)|59(N[12]|Q2?|V1)"
    r"|(27|59)(PP?|G|Q)[12]T?|27B81|81D[1-6]T?|SH[0-4]|79(RS|CY|LO)|RCSF|OPTMN|RSTMN|SOTFT"
)
"""The bits of elements that are always read if they are on."""
_ENABLES = {
    r"(27|59)S[12]?T?": "EVOLT",
    r"25A[12]|SF|59V[PS]": "E25",
    r"81R\d?T?|ORED81RT": "E81R",
    r"81RF\w*": "E81RF",
    r"3?PWR\w+": "EPWR",
    r"HBL2\w*": "EHBL2",
    r"HBL5\w*": "EHBL5",
    r"ZL(OAD|OUT|IN)": "ELOAD",
    r"SOTFE": "ESOTF",
    r"PTRX[12]?|KEY|ECTT|COMMT": "ECOMM",
    r"LOP|V1GOOD": "VNOM",
    r"50BF[ABCT]|BFT|BFTRIP": "E50BF",
    r"(SAG|SW|INT)([ABC]|AB|BC|CA|3P)": "ESSI",
    r"78VSO": "E78VS",
}
"""While the setting is N or OFF, the bits are 0."""
_COUNTED = {r"SV(\d+)T?": "ESV", r"(?:LT|SET|RST)(\d+)": "ELAT", r"SC(\d+)Q[UD]": "ESC"}
"""Above the count that the setting gives, the bits are 0."""
_ONLY_751 = re.compile(
    r"(SV|LT|RB|LB)0\dT?|ORED\w+|REMTRIP|ULTRIP|(27|59)(PP?|G)[12]T?|59Q[12]T|PB0\d(_PUL)?|.*[<>=].*"
)
_ONLY_351 = re.compile(r"(SV|LT|RB|LB)\dT?|LV\d+|(27|59)([ABC][12]|AB|BC|CA)|59N[12]|50(AB|BC|CA)\d|27B81|PB\d")


def is_off(group: Group, name: str) -> bool:
    """Tells whether a bit that no step writes is 0 throughout a shot."""
    if _MOMENTARY.fullmatch(name) or _OFF_UNLESS_READ.fullmatch(name):
        return True
    if (found := re.fullmatch(r"((27|59)S[12]?)T?", name)) and group.says_no(f"{found[1]}P"):
        return True
    for pattern, enable in _COUNTED.items():
        if found := re.fullmatch(pattern, name):
            return int(found[1]) > group.count(enable)
    return any(group.says_no(enable) and re.fullmatch(pattern, name) for pattern, enable in _ENABLES.items())


def is_foreign(settings: Settings, name: str) -> bool:
    """Tells a bit that is spelt as in another model, which this relay would refuse."""
    of_751 = is_751(settings)
    if (_ONLY_351 if of_751 else _ONLY_751).fullmatch(name):
        return True
    if not _OVERCURRENT.fullmatch(name) or (f"{name.removesuffix('T')}P" in settings and not of_751):
        return bool(re.fullmatch(r"51[^PNGQABC]\d?T?", name))
    if of_751:
        own = r"(50|67)[PGNQABC]\d?[PT]|51([PGN]\d|[QABC])[PT]"
        return not (re.fullmatch(own, name) or (name[:2] == "51" and name[-1] in "PT" and f"{name[:-1]}P" in settings))
    if re.fullmatch(r"\d\d[A-Z]\d?P", name):
        return True
    numbers_its_curves = any(f"51{letter}1P" in settings for letter in "PGN")
    if numbers_its_curves:
        return bool(re.fullmatch(r"51[PGN]T?", name))
    return settings.model in (None, "351A") and bool(re.fullmatch(r"51([PGN]1|P2)T?", name))
