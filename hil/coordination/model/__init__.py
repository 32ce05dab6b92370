"""What a study is made of: relays and their elements, scenarios, and the currents that the relays see."""
