"""Table files as people save them: CSV, TSV, text and xlsx."""
