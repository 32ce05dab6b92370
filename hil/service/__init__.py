"""The HTTP API, dashboard, schedules and MQTT. Its routes and topics are public; its Python names are not."""

__all__: list[str] = []
