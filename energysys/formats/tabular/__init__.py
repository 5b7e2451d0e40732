"""A network as tables that people edit: a folder of CSV files, or the sheets of a workbook."""
