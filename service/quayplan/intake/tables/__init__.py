"""Reading tables from CSV files and workbooks: workloads, and lists of boxes."""
