"""From the series in files to the records that the chains and commands take."""
