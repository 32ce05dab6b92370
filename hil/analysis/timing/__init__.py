"""When things happen in a record: its changes, which of them is the fault, and the windows to measure."""
