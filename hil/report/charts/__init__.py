"""The plots of the report, as coordinates that a template writes as SVG or as a table."""
