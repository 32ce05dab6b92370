"""A network of many relays, as waveforms built from its short-circuit phasors."""

from hil.twin.network.plant import NetworkPlant

__all__ = ["NetworkPlant"]
