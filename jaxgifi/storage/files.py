"""Writing a document and its arrays safely, and reading them back."""

import io
import json
import os
import uuid
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxgifi.linalg.arrays import Array
from jaxgifi.runtime.failure import require_concrete
from jaxgifi.runtime.stored import KINDS
from jaxgifi.storage.documents import NewerFile, from_document, to_document
from jaxgifi.storage.migration import from_version_1

VERSION = 2

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    OSError,
    RuntimeError,
    AttributeError,
)


def write(file: IO[bytes], content: Any) -> None:
    if type(content) not in KINDS.values():
        raise TypeError(
            f"Only a Table or a result of jaxgifi can be saved, not a {type(content).__name__}. The path comes first."
        )
    require_concrete(content, "A traced result cannot be saved. Return it from jit first.")
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:

        def store(array: Array) -> dict[str, str]:
            name = f"{len(archive.namelist())}.npy"
            with archive.open(name, "w", force_zip64=True) as member:
                np.save(member, np.asarray(array), allow_pickle=False)
            return {"array": name}

        document = {"format": "jaxgifi", "version": VERSION, "content": to_document(content)}
        archive.writestr("jaxgifi.json", json.dumps(document, default=store))


def read(file: IO[bytes], name: str) -> Any:
    try:
        with zipfile.ZipFile(file) as archive:

            def fetch(value: dict[str, Any]) -> Any:
                if value.keys() != {"array"}:
                    return value
                return np.load(io.BytesIO(archive.read(value["array"])), allow_pickle=False)[()]

            document = json.loads(archive.read("jaxgifi.json"), object_hook=fetch)
        if (version := document["version"]) > VERSION:
            raise NewerFile(f"format version {version}, which is newer than version {VERSION}")
        return from_document(from_version_1(document["content"]) if version == 1 else document["content"])
    except NewerFile as error:
        raise ValueError(f"{name} has {error}. Upgrade jaxgifi.") from None
    except _DAMAGE as error:
        raise ValueError(f"{name} is not a jaxgifi file, or is truncated or damaged: {error}") from error


def save(path: str | os.PathLike[str], fit_or_table: Any) -> None:
    """Save a Table or a result, with its labels and coding. If that fails, an existing file stays whole.

    Args:
        path: Of the file, which is replaced if it exists.
        fit_or_table: What to save. It must not be traced.

    Example:
        >>> import tempfile
        >>> path = tempfile.mkdtemp() + "/fit.jaxgifi"
        >>> jg.save(path, jg.mca(survey))
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"The path comes first, but got a {type(path).__name__}.")
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist.")
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give the name of a file.")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            write(file, fit_or_table)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> Any:
    """Load what `save` wrote, with NumPy arrays. It runs no code from the file.

    Args:
        path: Of the file.

    Returns:
        The Table or result.

    Example:
        >>> import tempfile
        >>> path = tempfile.mkdtemp() + "/table.jaxgifi"
        >>> jg.save(path, jg.burt(survey))
        >>> jg.load(path).sizes
        (8, 7, 7, 7, 7, 7)
    """
    with open(path, "rb") as file:
        return read(file, os.fspath(path))
