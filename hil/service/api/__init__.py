"""The routes of `/api/v1`. Their docstrings are its OpenAPI description."""
