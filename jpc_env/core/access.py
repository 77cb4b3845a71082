"""Who may read a file, so that what is made from a private file stays private."""

import stat
from dataclasses import dataclass
from pathlib import Path

from jpc_env.core.types import FilePath

_READ_AND_WRITE = 0o666
_OWNER = stat.S_IRUSR | stat.S_IWUSR
_ALL_READ = stat.S_IRGRP | stat.S_IROTH


@dataclass(frozen=True)
class Access:
    """The most that a file may allow. `a & b` is what both allow.

    Attributes:
        mode: The permission bits that it may have.
        groups: The groups of its private sources. It has bits for its own group only if each of
            these is that group.
    """

    mode: int = _READ_AND_WRITE
    groups: frozenset[int] = frozenset()

    @classmethod
    def of(cls, *paths: FilePath) -> "Access":
        """What all of these files allow. One that everybody may read sets no limit."""
        access = cls()
        for path in paths:
            facts = Path(path).stat()
            if facts.st_mode & _ALL_READ != _ALL_READ:
                access &= cls(facts.st_mode | _OWNER, frozenset([facts.st_gid]))
        return access

    def impose_on(self, path: Path) -> None:
        """Take from a file the permissions that pass this limit."""
        facts = path.stat()
        allowed = self.mode
        if self.groups - {facts.st_gid}:
            allowed &= ~stat.S_IRWXG
        if self.groups and stat.S_IMODE(facts.st_mode) & ~allowed:
            path.chmod(facts.st_mode & allowed)

    def __and__(self, other: "Access") -> "Access":
        return Access(self.mode & other.mode, self.groups | other.groups)


PUBLIC = Access()
"""No limit but the umask."""
