"""The driver for SEL relays."""
