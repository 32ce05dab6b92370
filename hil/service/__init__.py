"""`hil serve` and MQTT. Their interfaces are the routes and the topics: nothing here is for import by users."""

__all__: list[str] = []
