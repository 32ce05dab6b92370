"""Settings for the planner's tests, and ways to fire a plan on the twin."""

from pathlib import Path

from hil.campaign import load_campaign
from hil.campaign.execution.direct import DirectBench
from hil.campaign.planning.plan import Plan
from hil.campaign.planning.series import Series
from hil.planning import issued_relay, make_plan
from hil.settings import RelaySettings, write_settings

FEEDER = Path(__file__).with_name("feeder.txt")

CURVE = {"E51P": "1", "51PP": "5.00", "51PC": "U3", "51PTD": "0.50", "51PRS": "N"}
UNDERVOLTAGE = {"EVOLT": "Y", "27P1P": "50.00", "ESV": "1", "SV1PU": "30.00", "SV1DO": "0.00"}

# A generator's intertie: voltage and frequency trips behind timers, armed by the breaker, and a latch that locks out.
INTERTIE = (
    {
        "EVOLT": "Y",
        "27P1P": "58.00",
        "27P2P": "33.00",
        "59P1P": "74.00",
        "59N1P": "30.00",
        "59QP": "12.00",
        "E81": "2",
        "27B81P": "40.00",
        "81D1P": "59.30",
        "81D1D": "6.00",
        "81D2P": "60.50",
        "81D2D": "6.00",
        "E50P": "1",
        "50P1P": "0.50",
        "67P1D": "0.00",
        "ESV": "6",
        "TDURD": "9.00",
        "SV1PU": "120.00",
        "SV1DO": "0.00",
        "SV2PU": "10.00",
        "SV2DO": "0.00",
        "SV3PU": "60.00",
        "SV3DO": "30.00",
        "SV4PU": "1200.00",
        "SV4DO": "0.00",
        "SV5PU": "30.00",
        "SV5DO": "0.00",
        "SV6PU": "45.00",
        "SV6DO": "0.00",
    },
    {
        "TR": "(SV1T+SV2T+SV3T)*SV4T*LT1+LT2+SV6T",
        "ULTR": "!52A",
        "52A": "!IN103",
        "SV1": "27A1+27B1+27C1",
        "SV2": "27A2+27B2+27C2",
        "SV3": "59A1+59B1+59C1+59N1",
        "SV4": "52A",
        "SV5": "81D1T+81D2T",
        "SV6": "59Q*50A1*50B1*!50C1",
        "SET1": "LB1",
        "RST1": "LB2",
        "SET2": "SV5T",
        "RST2": "!52A",
        "67P1TC": "1",
    },
)

# Directional phase and ground curves, a reverse level, and load encroachment.
DIRECTIONAL = (
    {
        **CURVE,
        "E50P": "3",
        "50P1P": "25.00",
        "67P1D": "0.00",
        "50P2P": "OFF",
        "50P3P": "8.00",
        "67P3D": "20.00",
        "E51G": "Y",
        "51GP": "1.00",
        "51GC": "U1",
        "51GTD": "1.00",
        "51GRS": "Y",
        "E32": "Y",
        "DIR1": "F",
        "DIR2": "F",
        "DIR3": "R",
        "DIR4": "N",
        "ORDER": "QV",
        "ELOP": "N",
        "Z1MAG": "2.14",
        "Z1ANG": "68.86",
        "Z0MAG": "6.38",
        "Z0ANG": "72.47",
        "50P32P": "3.00",
        "Z2F": "1.08",
        "Z2R": "1.28",
        "50QFP": "0.50",
        "50QRP": "0.25",
        "a2": "0.10",
        "k2": "0.20",
        "Z0F": "3.20",
        "Z0R": "3.40",
        "50GFP": "0.50",
        "50GRP": "0.25",
        "a0": "0.10",
        "ELOAD": "Y",
        "ZLF": "6.50",
        "ZLR": "6.50",
        "PLAF": "30",
        "NLAF": "-30",
        "PLAR": "150",
        "NLAR": "210",
    },
    {"TR": "51PT+51GT+67P1T+67P3T", "51PTC": "!ZLOAD", "51GTC": "1", "67P1TC": "1", "67P3TC": "1"},
)


def settings(group, logic):
    classes = {
        "1": {"CTR": "120", "PTR": "180.00", "VNOM": "67.00", "TDURD": "9.00", **group},
        "L1": {"52A": "IN101", "ULTR": "1", "OUT101": "TRIP", "ER": "0", **logic},
        "G": {"NFREQ": "60", "LER": "15", "PRE": "4", "DATE_F": "MDY"},
        "R": {"SER1": "TRIP"},
    }
    return RelaySettings.of(classes, {"RELAYTYPE": "SEL-351A"}, "made")


def settings_file(folder, group, logic):
    return write_settings(settings(group, logic), folder / "made.txt")[0]


def planned(group, logic, **options):
    return make_plan(issued_relay(settings(group, logic), **options))


def fired(campaign_path):
    """Yields the result of each shot on the twin."""
    campaign = load_campaign(campaign_path)
    plan = Plan(campaign)
    bench = DirectBench(campaign, plan.setting_groups)
    for point in plan.in_firing_order():
        yield bench.take(Series(campaign, point).next_shot([]), "none")[0]


def not_passed(campaign_path):
    return [(result.name, result.reason) for result in fired(campaign_path) if result.verdict != "PASS"]
