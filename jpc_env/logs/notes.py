"""The sentences that say how a file was read. Some are doubts."""


class Doubt(str):
    """A note that Python code gives as a warning, and that a command prints as it stands."""

    @classmethod
    def that(cls, sentence: str) -> "Doubt":
        """The note of this sentence."""
        return cls(f"Warning: {sentence}")

    @property
    def sentence(self) -> str:
        """What `that` was given."""
        return self.removeprefix("Warning: ")
