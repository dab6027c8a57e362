"""Results that users have pickled name this class here."""

from .._text.magnitudes import Span

__all__ = ["Span"]
