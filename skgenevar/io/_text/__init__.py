"""The one reader of delimited text, which also gives a workbook's rows.

A file passes through these modules in turn:

1. `text_file` unpacks and decodes it, and hands it on as chunks of whole lines in UTF-8.
2. `source` sets its comments aside, and shows its first rows to the formats and to `header`.
3. `dialect` records how the table under a header is written.
4. `body` checks every line against the dialect. The few that are irregular go through the slow
   `scan`, which names a fault or lets the row be rewritten in regular form.
5. `parser` gives the regular text to pandas, on two threads.
6. `table` holds the columns of a whole table, and `stream` passes a long report on in parts.

`numbers` has the only rules for turning a field into a number. What is judged from the first rows
in `dialect.Guess` changes the speed of reading, and never its result.
"""
