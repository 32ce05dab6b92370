"""The directional elements of the SEL-351 family, from a group's settings."""

from hil.power.direction import DirectionalRule, GroundOrder, ImpedanceRule
from hil.protection.direction import Directional, Supervised
from hil.protection.elements import Direction
from hil.protection.logic import NEVER, Equation
from hil.settings.model import Settings

DECISION_BITS: dict[str, tuple[Supervised, Direction]] = {
    "32PF": ("phase", "forward"),
    "32PR": ("phase", "reverse"),
    "32QF": ("negative", "forward"),
    "32QR": ("negative", "reverse"),
    "32GF": ("ground", "forward"),
    "32GR": ("ground", "reverse"),
}
INNER_BITS = ("32QE", "32VE", "F32P", "R32P", "F32Q", "R32Q", "F32V", "R32V")
"""The bits of the single elements from which the decisions are made."""

_AUTOMATIC = {"50QFP": 0.5, "50QRP": 0.25, "50GFP": 0.5, "50GRP": 0.25, "a2": 0.1, "a0": 0.1, "50P32P": 0.25}
"""With E32 = AUTO the relay keeps these factory values, and puts its impedance thresholds at half the line."""
_REVERSE_STEP_OHM = 0.2
"""With E32 = AUTO the reverse threshold lies this far above the forward one."""
_USUAL_ANGLE_DEG = 70.0
"""The angle of an overhead line. It only says what lies behind a relay that has no directional element."""


def directional_of(settings: Settings) -> Directional:
    """Reads E32, ORDER and the thresholds. Raises `InputError` for a value that is not a number."""
    mode = settings.get("E32", "N").strip().upper()

    def value(name: str, automatic: float) -> float:
        return settings.number(name) if mode == "Y" and name in settings else automatic

    def impedance_rule(line: str, threshold: str, current: str, ratio: str) -> ImpedanceRule:
        half_line_ohm = (settings.optional_number(f"{line}MAG") or 0.0) / 2
        return ImpedanceRule(
            angle_deg=settings.optional_number(f"{line}ANG") or _USUAL_ANGLE_DEG,
            forward_ohm=value(f"{threshold}F", half_line_ohm),
            reverse_ohm=value(f"{threshold}R", half_line_ohm + _REVERSE_STEP_OHM),
            forward_a=value(f"{current}FP", _AUTOMATIC[f"{current}FP"]),
            reverse_a=value(f"{current}RP", _AUTOMATIC[f"{current}RP"]),
            least_ratio=value(ratio, _AUTOMATIC[ratio]),
        )

    order: GroundOrder = tuple("negative" if letter == "Q" else "zero" for letter in _order(settings) if letter in "QV")
    rule = DirectionalRule(
        negative=impedance_rule("Z1", "Z2", "50Q", "a2"),
        zero=impedance_rule("Z0", "Z0", "50G", "a0"),
        least_i1_a=value("50P32P", _AUTOMATIC["50P32P"]),
        ground_order=order,
    )
    loss = settings.get("ELOP", "N").strip().upper()
    return Directional(
        mode != "N",
        rule,
        DECISION_BITS,
        INNER_BITS,
        load_block=Equation("bit", "ZLOAD") if settings.get("ELOAD", "N").strip().upper() == "Y" else NEVER,
        block=Equation("bit", "LOP") if loss in ("Y", "Y1") else NEVER,
        forward_when_blocked=loss == "Y",
    )


def unmodelled_decisions(settings: Settings) -> dict[str, str]:
    """Gives the directional decisions that cannot be worked out, each with the cause."""
    if "EDIR" in settings:
        return dict.fromkeys(DECISION_BITS, "only the directional elements of the 351 family are modelled")
    order = _order(settings)
    cause = f"of ORDER = {order}, only Q and V are modelled"
    return dict.fromkeys(("32GF", "32GR"), cause) if set(order) - set("QV") else {}


def _order(settings: Settings) -> str:
    """Gives the letters of the elements that may judge a ground fault, best first."""
    if settings.get("E32", "N").strip().upper() == "N":
        return "QV"
    order = settings.get("ORDER", "QV").strip().upper()
    return "" if order == "OFF" else order
