"""Reading a study from a user's file, whether it gives the currents or a network to compute them from."""
