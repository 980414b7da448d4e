"""The browser view. It needs the extra `view`.

The page asks, and `Controller` answers: so a run moves only while its page is open, and no thread is needed.
"""

from .component import View

__all__ = ["View"]
