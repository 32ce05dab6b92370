"""What both searches stand on: the graph of switches, its radial states, their load flows, and switching steps."""
