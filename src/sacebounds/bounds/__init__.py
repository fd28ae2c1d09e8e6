"""Sharp bounds as functions of a batch of populations, arms in order of rising survival.

Stratum k survives from arm k on. Results have a leading draw axis.
"""
