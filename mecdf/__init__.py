"""Population distributions from surveys whose values were measured with error."""

from mecdf._version import __version__
from mecdf.exceptions import InputError, MecdfWarning
from mecdf.measurement import ErrorModel

__all__ = ["ErrorModel", "InputError", "MecdfWarning", "__version__"]
