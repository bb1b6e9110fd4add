"""Reading workload tables from CSV files and workbooks."""
