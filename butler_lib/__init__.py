"""The library behind the Butler matrix workbook."""
