"""Many days. `process_daily` needs the ``dask`` extra."""

from goceframes.campaign.day import DayResult
from goceframes.campaign.runner import Summary, process_daily
from goceframes.campaign.shared_work import on_workers
from goceframes.campaign.stored_flight import read_in_pieces

__all__ = ["DayResult", "Summary", "on_workers", "process_daily", "read_in_pieces"]
