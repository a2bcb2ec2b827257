"""A survey's readings as one long table, and the checks that they are what they seem.

`from_table` makes a `table.ReadingTable` from a file's rows, with the help of `visits` and
`nondetects`. `from_arrays` makes one from arrays. `roles` judges what each column is likely for,
and `unused_columns` warns of those that matter. `screening` looks once for values that are no
readings, such as codes and `totals`. `scales` are where the error is additive.
"""
