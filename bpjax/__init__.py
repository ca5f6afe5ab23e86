"""Which service units can be switched off when selfish users come and go at random?"""

import sys
import time
from types import ModuleType

from lazy_loader import attach_stub

__version__ = "0.4.0"
_IMPORTED_NS = time.time_ns()

# Names load on first use, so that `bpjax --help` does not wait for JAX.
__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)


class _Package(ModuleType):
    def __setattr__(self, name: str, value: object) -> None:
        # Importing a subpackage such as `build` would put it in the place of the public function of that name.
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
