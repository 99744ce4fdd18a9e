"""Results on disk: the NetCDF format, spreadsheet-safe CSV, and folders that are replaced whole."""
