"""The simulated bench. It speaks the real wire protocols; `hil.twin.serve` starts it."""
