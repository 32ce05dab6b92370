"""The plant of a bench with a network."""

from collections.abc import Mapping
from dataclasses import dataclass

from hil.bench import Setup
from hil.bench.network import BenchNetwork
from hil.common import InputError
from hil.power import Fault, FaultType
from hil.twin.network.transient import NetworkTransient


@dataclass(frozen=True)
class NetworkPlant:
    """Implements `Plant` for a meshed `network`, whose waveforms are built from short-circuit phasors."""

    network: BenchNetwork

    @property
    def conditions(self) -> Mapping[str, float]:
        """Gives the network's frequency in Hz, which is its only condition."""
        return {"frequency_hz": self.network.frequency_hz}

    @property
    def breaker_time_s(self) -> float:
        """Gives the study's time from a trip to the parting of the contacts."""
        return self.network.study.breaker_s

    @property
    def idle(self) -> Setup:
        """Gives a shot that this plant can play, for its load."""
        return Setup(Fault(FaultType.ABC, 0.0, line=self.network.network.branches[0].id))

    def start(self, setup: Setup) -> NetworkTransient:
        """Solves the network for the scenario and the fault of `setup`, and returns its transient.

        Raises `InputError` if the fault names no line, or if the frequency is not the network's.
        """
        if setup.fault.line is None:
            raise InputError("a fault in a network needs the name of its line")
        if setup.conditions["frequency_hz"] != round(self.network.frequency_hz, 6):
            raise InputError("the frequency of a network cannot be varied")
        return NetworkTransient(self.network, setup)
