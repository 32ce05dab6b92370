"""The names under which results store the checks that no campaign asks for, and what each means for a verdict."""

SETTINGS = "settings"
"""The relay does not hold its issued settings."""
TRIP_PATH = "trip_path"
"""By its settings, the relay's trip cannot reach its contact, or the element that is timed cannot trip it."""
CONTACT = "contact"
"""The relay logged a trip, and its contact did not close."""
LOAD = "load"
"""The load alone picks up an element that trips."""
DEFECT_CHECKS = (SETTINGS, TRIP_PATH, CONTACT, LOAD)
"""Each of these fails a relay for a defect, whatever the shot was meant to find."""

MEASUREMENT = "measurement"
"""The relay's record is not what the simulator should have given it."""
TRIP_METER = "trip_meter"
"""The simulator's timing contradicts the relay's own account."""
BENCH_CHECKS = (MEASUREMENT, TRIP_METER)
"""Each of these shows that the bench spoiled the shot, which makes it an ERROR."""

UNDECIDED = "undecided"
"""A check that the shot did not allow to be made. It makes an ERROR, since the relay is not to blame."""
