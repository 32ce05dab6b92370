"""Who may use the service, and what a request may be."""
