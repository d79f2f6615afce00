"""What the cells of a table mean: ids, numbers, suppressed counts, periods and the levels of strata.

Nothing here opens a file or knows the map. Read the files in this order:

1. `ids`: cells as text, and when two spellings are one id. `column_names`: what a column's name suggests.
2. `count_words`: what is written for a count or after it. `suppression`: marks such as `<5`, and their bounds.
   `numbers`: text to numbers, with those marks kept.
3. `preparation`: the questions that a doubtful column raises. `missing_codes`: the question about -999.
   `printed_totals`: the marks that a table explains itself.
4. `levels`: age bands and other strata. `period_words`: the words in labels of periods.
   `time_values`: periods on a time axis.
5. `ordering`: groups of rows, numbered whatever the order of the file. `intake`: what the ledger starts from.
"""
