"""IEEE C37.111 (COMTRADE) of 1991, 1999 and 2013, as bytes in memory."""
