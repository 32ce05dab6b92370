"""The twin as a test set: injected states and played records, with a simulated breaker for each relay."""

from hil.twin.injection.transient import InjectedTransient, injected_transient

__all__ = ["InjectedTransient", "injected_transient"]
