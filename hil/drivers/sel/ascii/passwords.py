"""A relay's passwords, and the care that keeps the harness from ever locking it out."""

import os
import re

from hil.bench.interfaces import FatalBenchError
from hil.drivers.sel.config import SelConfig

FACTORY_PASSWORDS = {"1": "OTTER", "B": "EDITH", "2": "TAIL"}

_KEYS = {"1": "password_env", "B": "level_b_password_env", "2": "level_2_password_env"}
# The third wrong password closes the relay's ALARM contact, and on later units blocks logins.
_MOST_UNANSWERED = 2


class Passwords:
    """Reads each password from the environment when it is needed, and keeps none."""

    def __init__(self, name: str, config: SelConfig) -> None:
        self._name = name
        self._config = config
        self._unanswered: dict[str, int] = {}
        self._proven: set[str] = set()
        self._refusal: str | None = None

    def check(self) -> None:
        """Raise `FatalBenchError` if any password has been refused."""
        if self._refusal:
            raise FatalBenchError(self._refusal)

    def offer(self, level: str, service: str = "") -> str:
        """Return the password of `level` for one attempt at `service`, which is empty for the console.

        Follow it with `accepted` or `refused`; else it counts as possibly wrong. Raises `FatalBenchError` if there is
        no usable password, or another attempt could lock the relay.
        """
        self.check()
        password, variable = self._look_up(level), self._variable(level)
        if password is None:
            advice = (
                f"the environment variable that `{_KEYS[level]}` names is not set"
                if variable
                else f"put it in an environment variable, and name that as `{_KEYS[level]}` in the bench file"
            )
            raise FatalBenchError(f"{self._name}: the relay wants its level {level} password; {advice}")
        if not re.fullmatch(r"[ -~]{1,64}", password):
            raise FatalBenchError(f"{self._name}: {variable} must hold 1 to 64 printable ASCII characters")
        if service + level not in self._proven:
            self._unanswered[service + level] = self._unanswered.get(service + level, 0) + 1
            if self._unanswered[service + level] > _MOST_UNANSWERED:
                raise self._stop(f"the link failed twice before the relay judged the level {level} password")
        return password

    def accepted(self, level: str, service: str = "") -> None:
        """Note that `service` took the password of `level`."""
        self._proven.add(service + level)

    def refused(self, level: str, service: str = "") -> FatalBenchError:
        """Note that `service` refused the password of `level`, and return the error to raise."""
        variable = self._variable(level)
        source = f"in {variable}" if variable and os.environ.get(variable) else "from the factory"
        return self._stop(f"{service or 'the relay'} refused the level {level} password {source}")

    def _stop(self, cause: str) -> FatalBenchError:
        self._refusal = f"{self._name}: {cause}; not trying again, so that the relay is not locked out"
        return FatalBenchError(self._refusal)

    def _variable(self, level: str) -> str | None:
        return getattr(self._config, _KEYS[level])

    def _look_up(self, level: str) -> str | None:
        factory = FACTORY_PASSWORDS[level] if self._config.factory_passwords else None
        return os.environ.get(self._variable(level) or "") or factory
