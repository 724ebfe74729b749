"""Fingerprints, to tell whether two contents are the same."""

import hashlib
import json
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np
import pandas as pd


def digest(*parts: object) -> str:
    """A fingerprint of arrays, of frames without their index, and of what JSON can hold."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, pd.DataFrame):
            hashed.update(digest(list(part), *(part[name].to_numpy() for name in part)).encode())
        elif isinstance(part, np.ndarray):
            part = (
                pd.util.hash_array(part.astype(str).astype(object))
                if part.dtype == object
                else part
            )
            hashed.update(f"{part.dtype}{part.shape}".encode())
            hashed.update(np.ascontiguousarray(part).view(np.uint8).data)
        else:
            hashed.update(json.dumps(part, sort_keys=True).encode() + b"\0")
    return hashed.hexdigest()[:32]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


class EqualByDigest(ABC):
    """Two of a kind are equal, and hash alike, if their contents have the same fingerprint."""

    @property
    @abstractmethod
    def _digest(self) -> str: ...

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)
