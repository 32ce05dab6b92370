"""Reading and writing networks: TOML, JSON, CSV and MATPOWER."""
