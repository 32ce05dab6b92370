"""The commands that fire a campaign, and those that read a stored run."""
