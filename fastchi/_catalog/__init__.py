"""Run a period search over a whole catalogue.

``search`` takes stars from ``_io.stars``, and ``dispatch`` sends them in batches to a
``pool`` of workers. There ``star_search`` finds each period, within the
``search_range``, and ``collected_warnings`` become its notes. The rows go to the
``journal``, from which a run resumes, and ``results`` makes them a table.
"""

from .search import search_catalog

__all__ = ["search_catalog"]
