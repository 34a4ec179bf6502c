"""NetworkX's functions, with its signatures, values, types and exceptions.

These modules are loaded to learn the signatures, also for calls that are declined, so they import no NumPy.
Before it returns any generator, a function takes its snapshot, and raises `UseNetworkX` for a call with
nothing to search.
"""
