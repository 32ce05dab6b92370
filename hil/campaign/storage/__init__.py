"""The run folder: its database, each shot's evidence, and the bench's files as they were."""
