"""One relay's CTs, PTs, wiring and converter."""

from dataclasses import dataclass, replace

import numpy as np

from hil.bench.config import RelayConfig, SignalConfig
from hil.power import Floats, Phasors
from hil.twin.chain.antialias import AntiAlias
from hil.twin.config import ChainConfig, RelayOptions


@dataclass(frozen=True, eq=False)
class Chain:
    """Models the way from primary currents and voltages to one relay's converter."""

    config: ChainConfig
    to_volts: Phasors
    """From primary IA, IB, IC, VA, VB, VC to the six low-level inputs, with every error of ratio, angle and wiring."""
    per_volt: Floats
    """A column: the secondary amperes or volts that one volt at each input stands for."""
    limiter_v: float
    anti_alias: AntiAlias

    @classmethod
    def of(cls, relay: RelayConfig, signal: SignalConfig, options: RelayOptions) -> "Chain":
        """Builds the chain from the relay's ratios, the bench's low-level `signal` scales and the twin's `options`."""
        per_volt = np.repeat([signal.amperes_per_volt, signal.volts_per_volt], 3)
        ratios = np.repeat([options.ct_ratio or relay.ct_ratio, options.pt_ratio or relay.pt_ratio], 3)
        gains = 1 + np.array(options.ct_error_pct + options.pt_error_pct) / 100
        gains[["ABC".index(phase) for phase in set(options.reversed_cts)]] *= -1
        turns = np.exp(1j * np.radians(options.ct_error_deg + options.pt_error_deg))
        inputs = [*map("ABC".index, options.current_phases), *(3 + "ABC".index(p) for p in options.voltage_phases)]
        return cls(
            options.chain,
            np.diag(gains * turns / ratios / per_volt)[inputs],
            per_volt[:, None],
            signal.limiter_v,
            AntiAlias(options.chain.filter_hz, options.chain.filter_order),
        )

    def changed(self, **values: float) -> "Chain":
        """Returns this chain with another `noise_mv` or `ct_knee_v`."""
        return replace(self, config=self.config.model_copy(update=values)) if values else self

    def converted(self, volts: Floats, noise: Floats) -> Floats:
        """Passes the six low-level inputs `volts` through the limiter, the dead band and the converter.

        `noise` has the shape of `volts`, and unit variance. Returns secondary amperes and volts as the relay reads
        them.
        """
        config = self.config
        half_range = 2.0 ** (config.converter_bits - 1)
        step_v = config.converter_range_v / half_range
        volts = volts.clip(-self.limiter_v, self.limiter_v)
        if config.dead_band_mv:
            volts -= volts.clip(-config.dead_band_mv / 1000, config.dead_band_mv / 1000)
        volts += noise * (config.noise_mv / 1000)
        counts = np.rint(volts / step_v).clip(-half_range, half_range - 1)
        return counts * (step_v * self.per_volt)
