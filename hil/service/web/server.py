"""Listening for HTTP."""

import asyncio
import contextlib
import errno
import os
import socket
from collections.abc import AsyncIterator, Iterator

import uvicorn

from hil.common import InputError
from hil.service.assembly import Blueprint, open_service
from hil.service.web.app import create_app

MOST_CONNECTIONS = 256

_FAREWELL_S = 2


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """They are left to the caller, who has benches to make safe."""
        yield


@contextlib.asynccontextmanager
async def serving(blueprint: Blueprint) -> AsyncIterator[str]:
    """Serve `blueprint`, and give the dashboard's address. Raises `InputError` if its port cannot be taken.

    The port is taken first: a service that cannot be reached must fire nothing.
    """
    config = blueprint.config
    with _listen(config.host, config.port) as listener:
        async with open_service(blueprint) as service:
            options = uvicorn.Config(
                create_app(service),
                ssl_certfile=config.cert_file,
                ssl_keyfile=config.key_file,
                limit_concurrency=MOST_CONNECTIONS,
                timeout_graceful_shutdown=_FAREWELL_S,
                lifespan="off",
                ws="none",
                log_config=None,
                access_log=False,
                proxy_headers=False,
                server_header=False,
            )
            server = _Server(options)
            listening = asyncio.create_task(server.serve([listener]))
            try:
                host = f"[{config.host}]" if ":" in config.host else config.host
                yield f"{'https' if config.cert_file else 'http'}://{host}:{listener.getsockname()[1]}"
            finally:
                server.should_exit = True
                service.runs.feed.end()
                await asyncio.gather(service.dispatcher.stop(), listening)


def _listen(host: str, port: int) -> socket.socket:
    # `localhost` needs no token, so it is not left to a resolver.
    address = "127.0.0.1" if host.lower().rstrip(".") == "localhost" else host
    try:
        listener = socket.create_server((address, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno in errno.errorcode and error.errno else error.strerror
        raise InputError(f"cannot listen there ({cause})", f"{host}:{port}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
