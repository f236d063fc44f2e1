"""An independent reference for plants that mix all keys.

interpreter/  the rules of the manual, with no code of Sojourn
generator     random plants, of the units in random_units
questions     the measures that are asked of them
laws          the same plant written in another way
compare       Sojourn against the interpreter, and against itself under a law
estimates     when two values disagree
shrink        the smallest plant that shows a fault
long_run      the command that does all this for many plants
"""
