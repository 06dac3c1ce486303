"""Import the optional libraries that come with the package's extras."""

from importlib import import_module
from types import ModuleType

from streamscore.core.errors import StreamscoreError


def require(module_name: str, extra: str) -> ModuleType:
    """Import a library that comes with one of the package's extras, or say how to install it.

    Parameters
    ----------
    module_name : str
        The module to import, such as `mne`.
    extra : str
        The name of the extra that installs the module.

    Returns
    -------
    module

    Raises
    ------
    StreamscoreError
        With the install command, if the module cannot be imported.
    """
    try:
        return import_module(module_name)
    except ImportError as error:
        raise StreamscoreError(
            f"This needs {module_name.partition('.')[0]}, which could not be imported ({error}). "
            f'Install the {extra} extra: pip install ".[{extra}]" in the folder of streamscore.'
        ) from error
