"""Period searches of whole catalogues."""

from .search import search_catalog

__all__ = ["search_catalog"]
