"""Many days on Dask. It needs the ``dask`` extra."""

from goceframes.campaign.day import DayResult
from goceframes.campaign.runner import Summary, process_daily

__all__ = ["DayResult", "Summary", "process_daily"]
