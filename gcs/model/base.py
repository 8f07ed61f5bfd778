"""What the models of all user-written files share."""

import hashlib
from collections.abc import Collection

from pydantic import BaseModel, ConfigDict


class FileModel(BaseModel):
    """Immutable, and strict about unknown keys and non-finite numbers."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def misspelt(cls, keys: Collection[str]) -> tuple[str, str] | None:
        """Of keys as they were typed: one that ignoring its case would give another meaning, and the cause."""
        return None

    def digest(self) -> str:
        """Names the content: equal values give equal digests."""
        return hashlib.sha256(self.model_dump_json().encode()).hexdigest()[:16]


class Invalid(ValueError):
    """A validator's complaint about one part of a model, so that a reader can name that part's line."""

    def __init__(self, cause: str, *keys: str | int) -> None:
        super().__init__(cause)
        self.keys = keys
