"""Steps a scheme's logic for all relays within tolerance at once, with bits that are true, false or unknown."""
