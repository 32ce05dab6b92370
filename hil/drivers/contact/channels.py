"""Making a saved record ready for the analysis, with the channels that the bench file names."""

from dataclasses import replace

from hil.common import InputError
from hil.common.config import suggest
from hil.drivers.contact.config import ContactRelayConfig
from hil.records import AnalogChannel, Record, find_waveforms


def is_of_relay(record: Record, config: ContactRelayConfig) -> bool:
    """Tells whether `record` names the `station` and the `device` of `config`, as far as that states them."""
    pairs = ((config.station, record.station), (config.device, record.device))
    return all(stated is None or stated.strip().casefold() == named.strip().casefold() for stated, named in pairs)


def with_named_channels(record: Record, config: ContactRelayConfig) -> Record:
    """Gives `record` with only the currents and voltages that `config` names, or as it is if that names none.

    Raises `InputError` if a named channel is not there, or the phase currents cannot be told.
    """
    bits = [channel.name for channel in record.status]
    if config.trip_bit and config.trip_bit not in bits:
        cause = f"no status channel is named {config.trip_bit!r:.60}; {suggest(config.trip_bit, bits)}"
        raise InputError(cause, record.source, "trip_bit")
    try:
        found = find_waveforms(record, currents=config.currents, voltages=config.voltages)
    except InputError as error:
        raise InputError(_with_keys(str(error))) from None
    if config.currents is None and config.voltages is None:
        return record
    rows = [("I", "A", found.currents), *([] if found.voltages is None else [("V", "V", found.voltages)])]
    skews_s = iter(found.skew_s)
    analog = tuple(
        AnalogChannel(letter + phase, unit, values, phase, skew_s=next(skews_s))
        for letter, unit, phases in rows
        for phase, values in zip("ABC", phases, strict=True)
    )
    return replace(record, analog=analog, warnings=(*record.warnings, *map(_with_keys, found.warnings)))


def _with_keys(message: str) -> str:
    """The readers speak of the command's options, where a bench file has keys."""
    return message.replace("--currents", "`currents`").replace("--voltages", "`voltages`")
