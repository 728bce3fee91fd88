"""The connection to a Dask scheduler, on whose workers files are read and days are matched."""

from typing import Any

from ...config.common.errors import UsageError


def connect(address: str) -> Any:
    """A `distributed.Client`, which the caller closes."""
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--cluster needs Dask: install Altiwatch with its extra named dask") from None
    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"no Dask scheduler answers at {address}: {error}") from None
