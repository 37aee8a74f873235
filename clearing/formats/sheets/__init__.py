"""CSV files and workbooks, as people type them."""
