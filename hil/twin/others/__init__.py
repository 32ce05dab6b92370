"""The stand-ins of the devices that have no protocol: a folder of records, and an operator."""
