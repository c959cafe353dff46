"""What reading a layout has to say."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """`warnings` can change the result, and every run gives them. The `routine` ones are listed by `show` alone."""

    warnings: list[str] = field(default_factory=list)
    routine: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        """Say, once, something that was assumed or left out and can change the result."""
        if text not in self.warnings:
            self.warnings.append(text)

    def mention(self, text: str) -> None:
        """Say, once, something that was done as a matter of course."""
        if text not in self.routine:
            self.routine.append(text)

    def add(self, other: "Notes", file_name: str = "") -> None:
        """Take over other notes, under the name of the file that they are about."""
        prefix = f"{file_name}: " if file_name else ""
        for text in other.warnings:
            self.warn(prefix + text)
        for text in other.routine:
            self.mention(prefix + text)
