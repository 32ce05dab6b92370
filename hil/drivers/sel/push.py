"""What sending a settings file to a relay would change, and whether the relay then holds it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hil.common import InputError
from hil.settings import Difference, RelaySettings, check_ranges, differences
from hil.settings.ranges import RangeProblem
from hil.settings.values import check_answer, is_secret


@dataclass(frozen=True)
class Push:
    """Describes what sending a settings file to one relay would change. `plan_push` makes it."""

    before: RelaySettings
    after: RelaySettings
    """`before` with the file's values."""
    changes: tuple[Difference, ...]
    unseen: tuple[Difference, ...]
    """In the file but not shown by the relay, as a disabled element's are. Given only if SET asks for them."""
    other_classes: tuple[str, ...]
    """In the file and never sent: a port's settings could cut the link."""
    range_warnings: tuple[RangeProblem, ...]
    """Outside a range that is not confirmed. The relay has the last word."""

    def answers(self) -> dict[str, dict[str, str]]:
        """Return the values to give to SET, by class and name, for the classes that change."""
        answers: dict[str, dict[str, str]] = {str(change.settings_class): {} for change in self.changes}
        for item in (*self.changes, *self.unseen):
            if item.settings_class in answers and item.new:
                answers[item.settings_class][item.name] = item.new
        return answers

    def misses(self, found: RelaySettings) -> list[Difference]:
        """Return where the settings `found` (`new`) are not those meant (`old`), whether they were to change or not."""
        # A setting that comes into sight or goes out of it with its enable setting is no miss.
        return [item for item in differences(self.after, found) if item.old is not None and item.new is not None]


@dataclass
class PushProgress:
    """Says how far a push has come, so that one that was cut short can be reported."""

    saved: list[str] = field(default_factory=list)
    """The classes whose saving the relay has confirmed."""
    unconfirmed: str | None = None
    """The class that the relay was told to save, while its answer has not come."""
    read_back: bool = False
    """Whether the saved classes were read back and found right."""

    def saving(self, settings_class: str) -> None:
        """Note that the relay is about to be told to save `settings_class`."""
        self.unconfirmed = settings_class

    def confirm(self, settings_class: str) -> None:
        """Note that the relay has saved `settings_class`."""
        self.saved.append(settings_class)
        self.unconfirmed = None


def plan_push(present: RelaySettings, wanted: RelaySettings) -> Push:
    """Return the plan that takes a relay from its `present` settings to those `wanted`.

    Raises `InputError` for another model's file, a value out of range, or one that SET would not read as a value.
    """
    if wanted.model and present.model and wanted.model != present.model:
        raise InputError(f"is for an SEL-{wanted.model}, and the relay is an SEL-{present.model}", wanted.source)
    if not wanted.classes.keys() & present.classes.keys():
        raise InputError("has no group, logic, global or report settings to send", wanted.source)
    classes = {name: _overlaid(held, wanted.classes.get(name, {})) for name, held in present.classes.items()}
    after = RelaySettings.of(classes, present.info, wanted.source)
    found = differences(present, after)
    for item in found:
        if item.new or item.old is not None:
            check_answer(item.name, item.new or "", wanted.source)
    return Push(
        present,
        after,
        tuple(item for item in found if item.old is not None),
        tuple(item for item in found if item.old is None),
        tuple(name for name in wanted.classes if name not in present.classes),
        _range_warnings(present, after),
    )


def _overlaid(held: Mapping[str, str], wanted: Mapping[str, str]) -> dict[str, str]:
    spelling = {name.upper(): name for name in held}
    return dict(held) | {
        spelling.get(key.upper(), key): text.strip() for key, text in wanted.items() if not is_secret(key)
    }


def _range_warnings(present: RelaySettings, after: RelaySettings) -> tuple[RangeProblem, ...]:
    problems: list[RangeProblem] = []
    for group in after.groups:
        known = check_ranges(present.group(group))
        for problem in check_ranges(after.group(group)):
            if problem in known or problem in problems:
                continue
            if problem.confirmed:
                raise InputError(str(problem), after.source, f"group {group}")
            problems.append(problem)
    return tuple(problems)
