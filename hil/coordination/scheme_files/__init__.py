"""Writing optimised settings to the disk, and reading them back."""
