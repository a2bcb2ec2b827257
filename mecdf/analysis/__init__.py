"""The one way from a table to answers, which Python, the command, reports and batches all take.

`options` declares what can be asked. `loading` reads the files, and `prepare` makes a survey of
them, with the help of `designs`, `domains` and `measurement`. `fitting` fits each domain once, and
`estimate` returns the `answers`. `regress` and `suggest` start from the same prepared survey.
"""
