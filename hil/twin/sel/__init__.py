"""The servers of a simulated SEL relay: ASCII, Ymodem, FTP and Modbus."""
