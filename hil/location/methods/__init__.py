"""The location methods. Each is a formula from the phasors of one or both line ends to a position."""
