"""One campaign a bench at a time. The operating system frees the locks of a process that dies."""

import contextlib
import hashlib
import ipaddress
import os
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from hil.bench.description import Bench
from hil.bench.interfaces import FatalBenchError

_FOLDER_VARIABLE = "HIL_LOCK_DIR"


def is_loopback(host: str) -> bool:
    """By its spelling alone: no name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


def addresses(bench: Bench) -> set[str]:
    """Where the bench's equipment is reached, each in one spelling."""
    simulator = bench.config.simulator
    found = _sockets(simulator.host, simulator.port)
    for relay in bench.config.relays:
        link, modbus = relay.link, relay.modbus
        if link.transport != "serial":
            found |= _sockets(link.host, link.port)
        devices = (link.device, modbus.device if modbus else None)
        found |= {_serial_port(device) for device in devices if device}
    return found


@contextlib.contextmanager
def bench_lock(bench: Bench) -> Iterator[None]:
    """Hold all of a bench's equipment. A twin that the harness started is private, and needs no lock."""
    with contextlib.ExitStack() as held:
        for address in [] if bench.simulated else sorted(addresses(bench)):
            path = _folder() / f"relay-hil-{hashlib.sha256(address.encode()).hexdigest()[:24]}.lock"
            try:
                # Open to all, since the next campaign may be another user's.
                held.enter_context(FileLock(path, timeout=0, mode=0o666))
            except Timeout:
                raise FatalBenchError(f"{bench.name}: {address} is in use by another hil command") from None
            except OSError as error:
                raise FatalBenchError(f"{path}: cannot lock ({error.strerror}); set {_FOLDER_VARIABLE}") from None
        yield


def _folder() -> Path:
    # On Windows the temporary folder is each user's own.
    return Path(os.environ.get(_FOLDER_VARIABLE) or os.environ.get("PROGRAMDATA") or tempfile.gettempdir())


def _sockets(host: str, port: int) -> set[str]:
    if is_loopback(host):
        return {f"localhost:{port}"}
    hosts = {host.lower()}
    with contextlib.suppress(OSError, UnicodeError):  # the driver reports a name that does not resolve
        hosts |= {str(info[4][0]) for info in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)}
    return {f"{'localhost' if is_loopback(name) else name}:{port}" for name in hosts}


def _serial_port(device: str) -> str:
    return device.upper().removeprefix("\\\\.\\") if os.name == "nt" else os.path.realpath(device)
