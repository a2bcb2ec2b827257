"""The subcommands of `mecdf`.

Each is a `Command`, which `mecdf.cli` lists. All of them are loaded whichever is run, so what only
reports need is imported inside the functions that use it, and `mecdf estimate` never loads it.
"""
