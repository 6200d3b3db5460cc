"""Where the store's bytes live. Keys are relative paths with forward slashes."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import BinaryIO, Protocol

MANIFEST = "manifest.json"
OWNER_ONLY = 0o600


class Files(Protocol):
    """Every write shows whole or not at all."""

    location: str

    def read(self, key: str) -> bytes:
        """Raises FileNotFoundError when there is none."""

    def write(self, key: str, content: bytes, private: bool = False) -> None:
        """On a disk, a private file can be read by the store's owner alone."""

    def take(self, key: str, path: Path) -> None:
        """Store a file from the scratch folder, which may be moved."""

    def copy(self, key: str, new_key: str) -> None: ...

    def local_path(self, key: str) -> Path:
        """A file on this machine with the content of a key that is never rewritten."""

    def exists(self, key: str) -> bool: ...

    def names(self, folder: str) -> list[str]:
        """What a folder holds, sorted; nothing when it is not there."""

    def remove(self, folder: str) -> None: ...

    def publish(self, version: str, view: str) -> None:
        """Make the folder `view` show the folder `version`. Its manifest changes in one step, which is the commit."""

    def show(self, version: str, view: str) -> None:
        """Give readers with a glob the tables of the version that was published, where publishing does not."""

    def is_shown(self, version: str, view: str) -> bool: ...

    def lock(self, name: str) -> AbstractContextManager[None]:
        """Wait for others who hold the same name. A lock dies with its process."""


class LocalFiles:
    """A folder on a local or shared disk."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.location = str(root)

    def read(self, key: str) -> bytes:
        return (self.root / key).read_bytes()

    def write(self, key: str, content: bytes, private: bool = False) -> None:
        with self.writing(key, private) as file:
            file.write(content)

    @contextmanager
    def writing(self, key: str, private: bool = False) -> Iterator[BinaryIO]:
        with self._replacing(key) as temporary, temporary.open("wb") as file:
            if private:
                temporary.chmod(OWNER_ONLY)
            yield file
            file.flush()
            os.fsync(file.fileno())

    def take(self, key: str, path: Path) -> None:
        with self._replacing(key) as temporary:
            shutil.move(path, temporary)
            with temporary.open("rb") as file:
                os.fsync(file.fileno())

    def copy(self, key: str, new_key: str) -> None:
        """Stored files are never written in place, so two names can share one."""
        try:
            with self._replacing(new_key) as temporary:
                temporary.hardlink_to(self.root / key)
        except OSError:
            self.write(new_key, self.read(key), (self.root / key).stat().st_mode & 0o777 == OWNER_ONLY)

    def local_path(self, key: str) -> Path:
        return self.root / key

    def exists(self, key: str) -> bool:
        return (self.root / key).exists()

    def names(self, folder: str) -> list[str]:
        path = self.root / folder
        return sorted(entry.name for entry in path.iterdir() if not entry.name.startswith(".")) if path.is_dir() else []

    def remove(self, folder: str) -> None:
        shutil.rmtree(self.root / folder, ignore_errors=True)

    def publish(self, version: str, view: str) -> None:
        """The view is a link, so that a reader with a glob sees every table change at once."""
        link = self.root / view
        with self._replacing(view) as temporary:
            temporary.symlink_to(os.path.relpath(self.root / version, link.parent), target_is_directory=True)
            # A store copied by a tool that follows links has a folder here, which a rename cannot replace.
            if link.is_dir() and not link.is_symlink():
                link.rename(self.root / version / ".replaced")
        shutil.rmtree(self.root / version / ".replaced", ignore_errors=True)

    def show(self, version: str, view: str) -> None:
        """The link already does."""

    def is_shown(self, version: str, view: str) -> bool:
        return True

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        from filelock import FileLock

        (self.root / ".locks").mkdir(parents=True, exist_ok=True)
        with FileLock(self.root / ".locks" / name):
            yield

    @contextmanager
    def _replacing(self, key: str) -> Iterator[Path]:
        path = self.root / key
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            yield temporary
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
