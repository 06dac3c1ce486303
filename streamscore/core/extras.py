"""Libraries that only some users need."""

from importlib import import_module
from types import ModuleType

from streamscore.core.errors import StreamscoreError


def require(module_name: str, extra: str) -> ModuleType:
    """Import a library that comes with one of the package's extras, or say how to install it."""
    try:
        return import_module(module_name)
    except ImportError as error:
        raise StreamscoreError(
            f"This needs {module_name.partition('.')[0]}, which could not be imported ({error}). "
            f'Install the {extra} extra: pip install ".[{extra}]" in the folder of streamscore.'
        ) from error
