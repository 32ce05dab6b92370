"""The compressed ASCII of SEL relays, and the event report (CEV) that is written in it."""
