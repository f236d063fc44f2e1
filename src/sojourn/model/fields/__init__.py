"""The table of fields: each key of the model file, described once.

The readers, the writers, the spreadsheet headings, the JSON Schema and the tables of
keys in the manual all come from it.
"""
