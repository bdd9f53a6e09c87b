"""Progress bars, which show only once a job has taken two seconds."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")


def progress_bar(items: Iterable[Any] | None = None, shown: bool = True, **options: Any) -> Any:
    from tqdm import tqdm

    return tqdm(
        items, delay=2, leave=False, unit_scale="total" not in options, **options | ({} if shown else {"disable": True})
    )


def with_progress(items: Sequence[T], long: bool) -> Iterable[T]:
    """Only a job that may be `long` pays for importing the bar."""
    return progress_bar(items, total=len(items), unit=" chunks") if long and len(items) > 1 else items
