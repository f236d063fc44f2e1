"""From a CSV file or a workbook to rows of cells, and the numbers in them."""
