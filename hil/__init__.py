"""Hardware-in-the-loop test harness for protection relays."""

__version__ = "0.1.0"

__all__ = ["__version__"]
