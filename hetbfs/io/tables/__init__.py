"""The one rule by which every table of edges is read, be it text, Parquet, a workbook or a data frame."""
