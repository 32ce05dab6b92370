"""The drivers of simulators and relays. A maker's protocols, bit names and setting names stay in its own package."""
