"""What an analysis found, and its two documents: the HTML report and the workbook.

This file imports nothing, since the command's parser uses `printable` and must load quickly.
"""
