"""What every package needs: errors, and the reading and writing of users' files. Only the errors are public."""

from hil.common.errors import BenchError, HilError, InputError, NoAnswerError

__all__ = ["BenchError", "HilError", "InputError", "NoAnswerError"]
