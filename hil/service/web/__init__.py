"""The web application: its routes and pages, and the server that runs it."""
