"""`functools.cached_property` as it is from Python 3.12 on.

Before that, one lock served all instances, so threads waited for each other's stars.
"""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:

    class cached_property:
        """A method whose first result becomes an attribute of the instance."""

        def __init__(self, method: Callable[[Any], Any]) -> None:
            self._method, self.__doc__ = method, method.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self._method.__name__] = self._method(instance)
            return value


__all__ = ["cached_property"]
